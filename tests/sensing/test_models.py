import numpy as np
import pytest
from helpers import agree, z_score

import onebit_cli as ob


def test_the_toeplitz_model_has_the_lags_of_its_lines():
    sigma = ob.toeplitz_covariance(7, [0.1, 0.8], [2, 0.5], noise=0.3).matrix()
    lag = np.subtract.outer(np.arange(7), np.arange(7))
    expected = 2 * np.exp(0.2j * np.pi * lag) + 0.5 * np.exp(1.6j * np.pi * lag) + 0.3 * np.eye(7)
    np.testing.assert_allclose(sigma, expected, atol=1e-12)


def test_the_orthonormal_model_has_unit_powers_over_its_floor():
    truth = ob.orthonormal_covariance(6, 2, noise=0.1, seed=0)
    np.testing.assert_allclose(truth.eigenvalues(), [1.1, 1.1, 0.1, 0.1, 0.1, 0.1])
    np.testing.assert_allclose(np.linalg.eigvalsh(truth.matrix())[::-1], truth.eigenvalues())


@pytest.mark.parametrize(
    "truth",
    [ob.gaussian_covariance(4, 2, noise=0.5, seed=1), ob.toeplitz_covariance(4, 0.1, noise=0.5)],
)
def test_samples_have_the_covariance(truth):
    x = truth.sample(20_000, seed=2)
    products = x[:, :1] * x[:, 1:].conj()
    expected = truth.matrix()[0, 1:]
    assert agree(z_score(products.real + products.imag, expected.real + expected.imag))
    assert agree(z_score(np.abs(x) ** 2, truth.matrix().diagonal().real))


@pytest.mark.parametrize(
    "call",
    [
        lambda: ob.gaussian_covariance(3, 3),
        lambda: ob.gaussian_covariance(5, 2, noise=-1),
        lambda: ob.toeplitz_covariance(5, [0.1, 0.2], [1]),
        lambda: ob.Covariance(np.full((3, 1), np.nan)),
    ],
)
def test_bad_arguments_are_refused(call):
    with pytest.raises(ob.InputError):
        call()
