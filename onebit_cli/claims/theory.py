"""The claims of the paper's lemmas and theorems. A bound holds however loose it is."""

from itertools import product
from typing import Any

import numpy as np

from onebit_cli.arrays import Array
from onebit_cli.claims.evidence import Evidence, settled_from
from onebit_cli.claims.measures import (
    Interval,
    exponent,
    geometric_mean,
    greatest,
    least,
    mean,
    typical_exponent,
)
from onebit_cli.claims.verdict import Claim, Condition, Rule
from onebit_cli.theory.eigenvalues import gap_bounds

# The ratio of the largest to the smallest eigenvalue in the `mean` probe.
_CONDITION_NUMBER = 4.0


def _wrong_share(evidence: Evidence) -> Rule:
    """δ ≤ exp(−c√T) falls faster than any power of T. Even 1/T would be enough here."""
    counts, shares = evidence.along("T", panel="share")
    name, slope = "exponent of the wrong share in T", exponent(counts, shares)
    return Rule(
        [Condition(name, slope, most=-1)],
        [Condition(name, slope, -0.6, -0.4)],
        {"share·√T": mean(shares * np.sqrt(counts))},
    )


def _all_bits(evidence: Evidence) -> Rule:
    """From m = 10 to 1,000, log² m grows as m^0.48."""
    sensors = evidence.settings("m", panel="all")
    curves = (evidence.along("T", panel="all", m=m) for m in sensors)
    needed = np.column_stack([settled_from(counts, shares == 0) for counts, shares in curves])
    name, slope = "exponent of the T needed in m", typical_exponent(np.array(sensors), needed)
    return Rule([Condition(name, slope, most=0.6)], [Condition(name, slope, 1.5, 2.5)])


def _tail(evidence: Evidence) -> Rule:
    counts, tails = evidence.along("m")
    name, slope = "exponent of the tolerated tail in m", typical_exponent(counts, tails)
    return Rule(
        [Condition(name, slope, least=-0.1)],
        [Condition(name, slope, -1.2, -0.8)],
        {"tail·m": geometric_mean(tails * counts)},
    )


def _by_rank(evidence: Evidence, quantity: str) -> dict[int, Array]:
    last = evidence.settings("m")[-1]
    return {r: evidence.at(r=r, m=last, quantity=quantity) for r in evidence.settings("r")}


def _bounds(evidence: Evidence) -> Rule:
    weakest = _by_rank(evidence, "weakest").items()
    over = least(mean(mu / max(gap_bounds(r, _CONDITION_NUMBER))) for r, mu in weakest)
    top = greatest(map(mean, _by_rank(evidence, "strongest").values()))
    return Rule(
        [Condition("least μ over its bound", over, least=1), Condition("greatest μ", top, most=1)]
    )


def _over_noise(evidence: Evidence, quantity: str) -> Interval:
    return mean(np.column_stack(list(_by_rank(evidence, quantity).values())))


def _off_subspace(evidence: Evidence) -> Rule:
    name = "power of J_m off the subspace over that of sampling noise"
    return Rule([Condition(name, _over_noise(evidence, "off_subspace"), most=1.1)])


def _eigenvectors(evidence: Evidence) -> Rule:
    """At m = 20,000, an entry of J of only 0.01 would double this power."""
    name = "power of J_m between Σ's eigenvectors over that of sampling noise"
    return Rule([Condition(name, _over_noise(evidence, "mixing"), least=1.5)])


def _gap_order(evidence: Evidence) -> Rule:
    ranks, gaps = evidence.along("r")
    name, slope = "exponent of the gap in r", exponent(ranks[ranks >= 4], gaps[:, ranks >= 4])
    return Rule([Condition(name, slope, -1.2, -0.8)], [Condition(name, slope, -0.6, -0.4)])


def _everywhere(evidence: Evidence, quantity: str) -> dict[tuple[int, int], Array]:
    grid = product(evidence.settings("n"), evidence.settings("m"))
    return {(n, m): evidence.at(n=n, m=m, quantity=quantity) for n, m in grid}


def _by_size(evidence: Evidence, quantity: str) -> tuple[Array, Array]:
    return evidence.along("n", m=evidence.settings("m")[-1], quantity=quantity)


def _by_count(evidence: Evidence, quantity: str) -> Interval:
    """The exponent in m, with the dimensions pooled."""
    curves = [evidence.along("m", n=n, quantity=quantity) for n in evidence.settings("n")]
    return exponent(curves[0][0], np.mean([values for _, values in curves], axis=0))


def _concentration(evidence: Evidence) -> Rule:
    sizes, norms = _by_size(evidence, "deviation")
    growth = exponent(sizes, norms / np.sqrt(np.log(2 * sizes)))
    points = _everywhere(evidence, "deviation").items()
    return Rule(
        [
            Condition("exponent in m", _by_count(evidence, "deviation"), most=-0.45),
            Condition("exponent in n beyond √log 2n", growth, most=0.55),
        ],
        fitted={"c": greatest(mean(x**2 * m / (n * np.log(2 * n))) for (n, m), x in points)},
    )


def _soft_bound(evidence: Evidence) -> Rule:
    share = greatest(map(mean, _everywhere(evidence, "bound_share").values()))
    return Rule([Condition("error over the bound", share, most=1)])


def _soft_formula(evidence: Evidence) -> Rule:
    printed, halved = (
        greatest(map(mean, _everywhere(evidence, quantity).values()))
        for quantity in ("residual_printed", "residual_halved")
    )
    return Rule(
        [Condition("optimality residual with λ", printed, most=1e-6)],
        [Condition("optimality residual with λ/2", halved, most=1e-6)],
    )


def _scaling(evidence: Evidence, key: str) -> tuple[Array, Array]:
    base: dict[str, Any] = {"n": 40, "r": 3, "m": 32000, "p": 0}
    return evidence.along(key, **{k: v for k, v in base.items() if k != key})


def _error_by_count(evidence: Evidence) -> Rule:
    counts, errors = _scaling(evidence, "m")
    return Rule(
        [Condition("exponent of the NMSE in m", exponent(counts, errors), most=-0.9)],
        fitted={"NMSE·m at n = 40, r = 3": mean(errors * counts)},
    )


def _error_by_size(evidence: Evidence) -> Rule:
    sizes, errors = _scaling(evidence, "n")
    slope = exponent(sizes, errors / np.log(2 * sizes))
    return Rule([Condition("exponent of the NMSE in n beyond log 2n", slope, most=1.1)])


def _error_by_rank(evidence: Evidence) -> Rule:
    """The NMSE is ‖Û − UQ‖²/r, so m ~ r³ allows it to grow as r²."""
    slope = exponent(*_scaling(evidence, "r"))
    return Rule([Condition("exponent of the NMSE in r", slope, most=2.1)])


def _error_by_flips(evidence: Evidence) -> Rule:
    flips, errors = _scaling(evidence, "p")
    slope = exponent(1 - 2 * flips, errors)
    return Rule([Condition("exponent of the NMSE in 1 − 2p", slope, least=-2.2)])


def _toeplitz_concentration(evidence: Evidence) -> Rule:
    sizes, norms = _by_size(evidence, "toeplitz_deviation")
    growth = exponent(sizes, norms / np.log(sizes) ** 2)
    points = _everywhere(evidence, "toeplitz_deviation").items()
    return Rule(
        [
            Condition("exponent in m", _by_count(evidence, "toeplitz_deviation"), most=-0.4),
            Condition("exponent in n beyond log² n", growth, most=0.05),
        ],
        fitted={"c": greatest(mean(x * np.sqrt(m) / np.log(n) ** 2) for (n, m), x in points)},
    )


def _toeplitz_bits(evidence: Evidence) -> Rule:
    """The NMSE falls as 1/m, so the bits needed for any one error are proportional to NMSE·m."""
    sizes, errors = _by_size(evidence, "nmse")
    needed = errors * evidence.settings("m")[-1] / 0.01
    beyond = exponent(sizes, needed / np.log(sizes) ** 4)
    return Rule(
        [Condition("exponent of the bits needed in n beyond log⁴ n", beyond, most=0.1)],
        fitted={
            "exponent in n": exponent(sizes, needed),
            f"bits for NMSE 0.01 at n = {sizes[-1]:,.0f}": mean(needed[:, -1]),
        },
    )


CLAIMS = [
    Claim(
        "proposition1",
        "Proposition 1: T ~ log²(1/δ) samples make a bit right with probability 1 − δ",
        "wrong-bits",
        _wrong_share,
        "T ~ 1/δ²",
    ),
    Claim(
        "theorem1",
        "Theorem 1: T ~ log² m samples make all m bits right",
        "wrong-bits",
        _all_bits,
        "T ~ m²",
    ),
    Claim(
        "approximate-rank",
        "A tail of Σ of relative size log(m)/n changes none of m bits",
        "tail",
        _tail,
        "a size of 1/m",
    ),
    Claim(
        "lemma1-bounds",
        "Lemma 1: on the subspace, J's eigenvalues μ lie between the stated bounds and 1",
        "mean",
        _bounds,
    ),
    Claim("lemma1-zero", "Lemma 1: off the subspace, J is zero", "mean", _off_subspace),
    Claim("gap-order", "The spectral gap is of order 1/r", "gap", _gap_order, "of order 1/√r"),
    Claim("eigenvectors", "J's eigenvectors differ from Σ's", "mean", _eigenvectors),
    Claim("lemma2", "Lemma 2: ‖J_m − J‖ ≤ √(c·n·log(2n)/m)", "deviation", _concentration),
    Claim("theorem2-m", "Theorem 2: the NMSE falls as 1/m", "scaling", _error_by_count),
    Claim("theorem2-n", "Theorem 2: the NMSE grows at most as n log n", "scaling", _error_by_size),
    Claim("theorem2-r", "Theorem 2: the NMSE grows at most as r²", "scaling", _error_by_rank),
    Claim(
        "theorem2-p",
        "Theorem 2: flips raise the NMSE at most by 1/(1 − 2p)²",
        "scaling",
        _error_by_flips,
    ),
    Claim(
        "lemma3",
        "Lemma 3: with λ ≥ ‖J_m − J‖, the regularised estimate is within 12λ√(2r) of J",
        "deviation",
        _soft_bound,
    ),
    Claim(
        "soft-threshold",
        "Lowering J_m's eigenvalues by λ minimises ‖Σ − J_m‖² + λ Tr Σ",
        "deviation",
        _soft_formula,
        "by λ/2",
    ),
    Claim("lemma4", "Lemma 4: ‖T(J_m) − T(J)‖ ≤ c·log²(n)/√m", "toeplitz", _toeplitz_concentration),
    Claim(
        "theorem3",
        "Theorem 3: a Toeplitz Σ of rank one needs only m ~ log⁴ n bits",
        "toeplitz",
        _toeplitz_bits,
    ),
]
