"""The first-order error of the spectral estimator."""

import math

import numpy as np

from onebit_cli.arrays import Array
from onebit_cli.errors import InputError, check_rank
from onebit_cli.sensing.models import Covariance
from onebit_cli.theory.eigenvalues import surrogate_eigenvalues

# Above this NMSE, terms of higher order matter and the law is not drawn.
LAW_LIMIT = 0.3


def direction_errors(covariance: Covariance, count: float, flip_probability: float = 0.0) -> Array:
    """The first-order squared error of each principal direction, strongest first.

    An entry of J_m − J has variance 2/m, and turns direction k towards each of the n − r others
    by that entry over the gap between their eigenvalues in J.
    """
    dimension, rank = covariance.dimension, covariance.rank
    check_rank(rank, dimension)
    if not count > 0:
        raise InputError(f"need count > 0; got {count}")
    mu = surrogate_eigenvalues(covariance.eigenvalues(), flip_probability)
    with np.errstate(divide="ignore"):
        errors: Array = 2 * (dimension - rank) / (count * (mu[:rank] - mu[-1]) ** 2)
    return errors


def predicted_nmse(covariance: Covariance, count: float, flip_probability: float = 0.0) -> float:
    """2(n − r)/(m(1 − 2p)²) · Σₖ wₖ/(μₖ − μ₀)², for m exact bits.

    wₖ is direction k's share of the factor's power, and μ₀ belongs to the noise floor (zero
    without one). The law holds while it is below about 0.3.
    """
    powers = np.linalg.svd(covariance.factor, compute_uv=False) ** 2
    errors = direction_errors(covariance, count, flip_probability)
    return float(powers[powers > 0] @ errors[powers > 0] / powers.sum())


def bits_needed(
    covariance: Covariance, error: float, flip_probability: float = 0.0, *, real: bool = False
) -> int:
    """The least m at which the law gives this NMSE. Knowing that Σ is real halves it."""
    if not 1e-12 <= error <= LAW_LIMIT:
        raise InputError(f"need 1e-12 <= error <= {LAW_LIMIT}, where the law holds; got {error}")
    count = predicted_nmse(covariance, 1, flip_probability) / error / (2 if real else 1)
    if not math.isfinite(count):
        raise InputError("no number of bits will do: a component is lost in the noise floor")
    # Rounding first keeps an exact 3,000 from becoming 3,001.
    return math.ceil(round(count, 6))
