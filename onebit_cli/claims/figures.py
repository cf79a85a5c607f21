"""What the paper's text says of its figures. "Much" is read as twofold, or more."""

from itertools import pairwise, product

import numpy as np

from onebit_cli.arrays import Array
from onebit_cli.claims.evidence import Evidence, settled_from
from onebit_cli.claims.measures import Interval, exponent, geometric_mean, greatest, least, ratio
from onebit_cli.claims.verdict import Claim, Condition, Rule

# A mode is found when its estimate stays within a quarter of the resolution 1/n, at n = 40.
_FOUND = 1 / 160


def _steps(samples: Array) -> list[Interval]:
    """The ratio of each column's mean to the one before."""
    return [ratio(after, before) for before, after in pairwise(samples.T)]


def _cvx_and_spectral(evidence: Evidence, column: str) -> list[tuple[Array, Array]]:
    return [
        (
            evidence.at(column, n=40, m=m, estimator="cvx"),
            evidence.at(column, n=40, m=m, estimator="spectral"),
        )
        for m in evidence.settings("m")
    ]


def _convex_error(evidence: Evidence) -> Rule:
    worst = greatest(ratio(*pair) for pair in _cvx_and_spectral(evidence, "nmse"))
    return Rule([Condition("NMSE of cvx over spectral", worst, 0.5, 2)])


def _convex_time(evidence: Evidence) -> Rule:
    slower = least(geometric_mean(a / b) for a, b in _cvx_and_spectral(evidence, "seconds"))
    return Rule([Condition("time of cvx over spectral, given J_m", slower, least=2)])


def _size_and_count(evidence: Evidence) -> Rule:
    counts, sizes = evidence.settings("m"), evidence.settings("n")
    by_count = (evidence.along("m", n=n, r=3, estimator="spectral")[1] for n in sizes)
    by_size = (evidence.along("n", m=m, r=3, estimator="spectral")[1] for m in counts)
    falls = greatest(step for errors in by_count for step in _steps(errors))
    rises = least(step for errors in by_size for step in _steps(errors))
    return Rule(
        [
            Condition("greatest NMSE ratio from one m to the next", falls, most=1),
            Condition("least NMSE ratio from one n to the next", rises, least=1),
        ]
    )


def _rank(evidence: Evidence) -> Rule:
    slope = exponent(*evidence.along("r", n=100, m=evidence.settings("m")[-1]))
    return Rule([Condition("exponent of the NMSE in r", slope, 0, 2)])


def _flips(evidence: Evidence) -> Rule:
    curves = (evidence.along("p", m=m)[1] for m in evidence.settings("m"))
    rises = least(step for errors in curves for step in _steps(errors))
    return Rule([Condition("least NMSE ratio from one p to the next", rises, least=1)])


def _toeplitz(evidence: Evidence) -> Rule:
    def gain(r: int, m: int) -> Interval:
        return ratio(*(evidence.at(r=r, m=m, estimator=e) for e in ("spectral", "toeplitz")))

    gains = {r: least(gain(r, m) for m in evidence.settings("m")) for r in evidence.settings("r")}
    name = "NMSE from J_m over that from T(J_m) at r = {}"
    return Rule([Condition(name.format(r), each, least=2) for r, each in gains.items()])


def _bits_to_find(evidence: Evidence, panel: str, mode: int) -> Array:
    counts, errors = evidence.along("m", panel=panel, mode=mode)
    return settled_from(counts, errors <= _FOUND)


def _bits_by_mode(evidence: Evidence, panels: dict[str, str]) -> dict[str, Interval]:
    return {
        f"bits for mode {mode + 1} {label}": geometric_mean(_bits_to_find(evidence, panel, mode))
        for (panel, label), mode in product(panels.items(), range(3))
    }


def _modes(evidence: Evidence) -> Rule:
    def saving(*modes: int) -> Interval:
        toeplitz, plain = (
            np.max([_bits_to_find(evidence, panel, mode) for mode in modes], axis=0)
            for panel in "ab"
        )
        return geometric_mean(plain / toeplitz)

    name = "bits from J_m over bits from T(J_m) for the {}"
    return Rule(
        [
            Condition(name.format("close pair"), saving(0, 1), least=2),
            Condition(name.format("weak mode"), saving(2), least=2),
        ],
        fitted=_bits_by_mode(evidence, {"a": "from T(J_m)", "b": "from J_m"}),
    )


def _online(evidence: Evidence) -> Rule:
    batch = evidence.at(estimator="spectral")
    printed, signed = (ratio(evidence.at(estimator=e), batch) for e in ("online_abs", "online"))
    return Rule(
        [Condition("NMSE of the tracker as printed over batch", printed, most=2)],
        [Condition("NMSE of the signed tracker over batch", signed, most=2)],
    )


def _strong_modes(evidence: Evidence) -> Rule:
    last = evidence.settings("m")[-1]
    worst = np.max([evidence.at(panel="a", m=last, mode=mode) for mode in range(3)], axis=0)
    name = f"typical error of the worst mode at m = {last:,}"
    return Rule(
        [Condition(name, geometric_mean(worst), most=_FOUND)],
        fitted=_bits_by_mode(evidence, {"a": "in (a)"}),
    )


def _third_mode(evidence: Evidence, harder: str, easier: str) -> Condition:
    more = _bits_to_find(evidence, harder, 2) / _bits_to_find(evidence, easier, 2)
    return Condition(f"bits for mode 3 in ({harder}) over ({easier})", geometric_mean(more), 1)


def _weak_close_mode(evidence: Evidence) -> Rule:
    return Rule([_third_mode(evidence, "b", "a")], fitted=_bits_by_mode(evidence, {"b": "in (b)"}))


def _weak_separate_mode(evidence: Evidence) -> Rule:
    alike = {"the same with (c) at (b)'s power": _third_mode(evidence, "b", "d").measured}
    by_mode = _bits_by_mode(evidence, {"c": "in (c)"})
    return Rule([_third_mode(evidence, "b", "c")], fitted=alike | by_mode)


def _gain(evidence: Evidence, noise: float, few: int, many: int) -> Array:
    return np.asarray(evidence.at(noise=noise, T=few) / evidence.at(noise=noise, T=many))


def _samples(evidence: Evidence) -> Rule:
    gains = (geometric_mean(_gain(evidence, each, 10, 200)) for each in evidence.settings("noise"))
    return Rule([Condition("NMSE at T = 10 over T = 200", least(gains), least=1)])


def _diminishing(evidence: Evidence) -> Rule:
    """The later step is the longer one, by ratio and by difference."""
    earlier = geometric_mean(_gain(evidence, 0, 10, 30) / _gain(evidence, 0, 50, 200))
    name = "gain from T = 10 to 30 over that from 50 to 200, without noise"
    return Rule([Condition(name, earlier, least=1)])


def _noisy_samples(evidence: Evidence) -> Rule:
    more = geometric_mean(_gain(evidence, 0.1, 50, 200) / _gain(evidence, 0, 50, 200))
    return Rule([Condition("gain from T = 50 to 200 with noise over without", more, least=1)])


CLAIMS = [
    Claim(
        "convex-error",
        "The convex program is about as accurate as the spectral estimator",
        "fig2",
        _convex_error,
    ),
    Claim("convex-time", "The convex program takes much longer", "fig2", _convex_time),
    Claim("fig2-a", "Fig. 2(a): the error falls with m and rises with n", "fig2", _size_and_count),
    Claim("fig2-b", "Fig. 2(b): the error rises gently with the rank", "fig2", _rank),
    Claim("fig3", "Fig. 3: the error rises with the flip probability", "fig3", _flips),
    Claim("fig4", "Fig. 4: T(J_m) gives much less error, at rank 1 and 3", "fig4", _toeplitz),
    Claim("fig5", "Fig. 5: T(J_m) finds close and weak modes from far fewer bits", "fig5", _modes),
    Claim(
        "fig6",
        "Fig. 6: the tracker is about as accurate as the batch estimator",
        "fig6",
        _online,
        "keeping the largest signed eigenvalues",
    ),
    Claim("fig7-a", "Fig. 7(a), signed tracker: strong modes are found", "fig7", _strong_modes),
    Claim(
        "fig7-b",
        "Fig. 7(b), signed tracker: a close mode takes more bits when weak",
        "fig7",
        _weak_close_mode,
    ),
    Claim(
        "fig7-c",
        "Fig. 7(c), signed tracker: a weak mode takes fewer bits when it stands apart",
        "fig7",
        _weak_separate_mode,
    ),
    Claim("fig8-samples", "Fig. 8: the error falls as T grows", "fig8", _samples),
    Claim("fig8-diminishing", "Fig. 8: more samples help less and less", "fig8", _diminishing),
    Claim("fig8-noise", "Fig. 8: noisy data needs more samples", "fig8", _noisy_samples),
]
