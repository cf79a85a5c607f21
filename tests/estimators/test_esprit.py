import numpy as np
import plain
import pytest
from hypothesis import given
from hypothesis import strategies as st

import onebit_cli as ob


def exact_lines(n, frequencies, powers):
    vectors = plain.vandermonde(n, frequencies)
    values, basis = np.linalg.eigh(vectors * powers @ vectors.conj().T)
    return ob.esprit(basis[:, -len(powers) :], values[-len(powers) :])


def assert_exact(lines, frequencies, powers):
    distance = np.abs((lines.frequencies - np.c_[frequencies] + 0.5) % 1 - 0.5)
    assert distance.min(axis=1).max() < 1e-10
    np.testing.assert_allclose(lines.powers[distance.argmin(axis=1)], powers, rtol=1e-10)
    assert lines.frequencies.min() >= 0 and lines.frequencies.max() < 1


@pytest.mark.parametrize(
    "frequencies", [[0.3, 0.325, 0.8], [0, 0.5, 0.25], [0.99, 0.01, 0.5], [1 - 1e-13, 0.4, 0.02]]
)
def test_exact_input_gives_exact_lines_across_the_wrap_too(frequencies):
    assert_exact(exact_lines(40, frequencies, [1, 2, 0.5]), frequencies, [1, 2, 0.5])


@given(st.sets(st.integers(0, 39), min_size=1, max_size=6), st.floats(0, 1))
def test_any_resolvable_lines_are_exact(bins, shift):
    frequencies = (np.array(sorted(bins)) / 40 + shift) % 1
    powers = np.arange(1.0, len(bins) + 1)
    assert_exact(exact_lines(30, frequencies, powers), frequencies, powers)


def test_a_stack_of_noisy_bases_equals_the_plain_script():
    rng = np.random.default_rng(0)
    bases = np.linalg.qr(plain.complex_gaussian(rng, 50, 3).reshape(5, 10, 3))[0]
    expected = [plain.esprit(each) for each in bases]
    np.testing.assert_allclose(ob.esprit(bases).frequencies, expected, atol=1e-10)
