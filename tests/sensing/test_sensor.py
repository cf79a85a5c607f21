import numpy as np
import pytest
from helpers import agree, z_score

import onebit_cli as ob


def test_sketch_entries_are_standard_circular_gaussians():
    a, b = (each.ravel() for each in ob.draw_sketches(4000, 10, seed=0))
    moments = [a.real, a.real**2, b.imag**2, a.real * a.imag, a.real * b.real, np.abs(a) ** 4]
    assert agree(z_score(np.transpose(moments), [0, 0.5, 0.5, 0, 0, 2]))


@pytest.mark.parametrize("noise", [0, 0.3])
def test_exact_bits_follow_the_definition(noise):
    truth = ob.toeplitz_covariance(6, [0.1, 0.4], [1, 0.5], noise=noise)
    a, b = ob.draw_sketches(300, 6, seed=1)
    sigma = truth.matrix()
    expected = [
        np.sign((x.conj() @ sigma @ x - y.conj() @ sigma @ y).real)
        for x, y in zip(a, b, strict=True)
    ]
    assert ob.exact_bits(a, b, truth).tolist() == expected
    assert ob.exact_bits(a, b, sigma).tolist() == expected


def test_a_tie_is_minus_one():
    a, _ = ob.draw_sketches(3, 4, seed=0)
    assert ob.exact_bits(a, a, np.eye(4)).tolist() == [-1] * 3
    assert ob.Sensor(a[0], a[1]).bit == -1


def test_the_streaming_sensor_equals_the_batch_one():
    samples = ob.toeplitz_covariance(5, [0.2, 0.3], noise=0.1).sample(30, seed=2)
    a, b = ob.draw_sketches(60, 5, seed=3)
    sensors = [ob.Sensor(x, y) for x, y in zip(a, b, strict=True)]
    for sensor in sensors:
        sensor.update(samples[0])
        sensor.update(samples[1:])
    assert [each.bit for each in sensors] == ob.sample_bits(a, b, samples).tolist()
    energies = np.mean(np.abs(samples @ a.conj().T) ** 2, axis=0)
    np.testing.assert_allclose([each.energy_a for each in sensors], energies, rtol=1e-12)


def test_each_sensor_can_have_its_own_substream():
    streams = np.random.default_rng(4).standard_normal((20, 7, 5))
    a, b = ob.draw_sketches(20, 5, seed=5)
    one_by_one = [ob.sample_bits(a[[i]], b[[i]], streams[i])[0] for i in range(20)]
    assert ob.sample_bits(a, b, streams).tolist() == one_by_one


def test_integer_samples_do_not_overflow():
    samples = np.random.default_rng(6).integers(-32768, 32767, (50, 4)).astype(np.int16)
    a, b = ob.draw_sketches(100, 4, seed=7)
    assert (ob.sample_bits(a, b, samples) == ob.sample_bits(a, b, samples / 1e4)).all()


def test_the_channel_flips_the_stated_share():
    bits = np.resize(np.int8([1, -1]), 20_000)
    assert agree(z_score(ob.flip_bits(bits, 0.2, seed=0) != bits, 0.2))
    assert (ob.flip_bits(bits, 0.0) == bits).all()


@pytest.mark.parametrize(
    "call",
    [
        lambda: ob.flip_bits(np.ones(3), 0.5),
        lambda: ob.flip_bits(np.ones(3), float("nan")),
        lambda: ob.draw_sketches(0, 3),
        lambda: ob.Sensor([1, 2], [3, 4]).update([1, 2, 3]),
        lambda: ob.Sensor([1, 2], [3, 4]).update([1, np.nan]),
        lambda: ob.exact_bits(np.ones((2, 3)), np.ones((2, 3)), np.eye(4)),
    ],
)
def test_bad_arguments_are_refused(call):
    with pytest.raises(ob.InputError):
        call()
