"""The paper's convex program, handed to a solver through CVXPY."""

import warnings
from functools import lru_cache
from typing import Any

import numpy as np

from onebit_cli.arrays import top_eigenpairs
from onebit_cli.errors import RunError, check_rank
from onebit_cli.estimators.result import Estimate
from onebit_cli.limits import require_memory
from onebit_cli.sensing.measurements import Measurements

_TOLERANCE = 1e-6
_MAX_ITERATIONS = 50_000
# Peak bytes per entry of Σ, in CVXPY's canonical form and SCS's factorisation.
CVX_BYTES = 6000


def cvx(measurements: Measurements, rank: int) -> Estimate:
    """Maximise ⟨J_m, Σ⟩ over Σ ⪰ 0, ‖Σ‖_F ≤ 1, Tr Σ ≤ √r with SCS; keep the top eigenvectors."""
    import cvxpy as cp

    dimension = measurements.dimension
    check_rank(rank, dimension)
    require_memory(CVX_BYTES * float(dimension) ** 2, f"cvx at n = {dimension}", "Use convex")
    problem, surrogate, trace_bound, sigma = program(dimension)
    surrogate.value = measurements.surrogate.astype(complex)
    trace_bound.value = np.sqrt(rank)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        # A warm start would make the result depend on which trial ran before.
        problem.solve(solver=cp.SCS, eps=_TOLERANCE, max_iters=_MAX_ITERATIONS, warm_start=False)
    if problem.status != cp.OPTIMAL:
        raise RunError(f"SCS ended with status {problem.status!r}; `convex` needs no solver")
    values, vectors = top_eigenpairs(sigma.value.real if measurements.real else sigma.value, rank)
    return Estimate(vectors, values, stop_reason=problem.status)


@lru_cache(maxsize=4)
def program(dimension: int) -> tuple[Any, Any, Any, Any]:
    """The problem, its two parameters and its variable, built once per size."""
    import cvxpy as cp

    sigma = cp.Variable((dimension, dimension), hermitian=True)
    surrogate = cp.Parameter((dimension, dimension), complex=True)
    trace_bound = cp.Parameter(nonneg=True)
    objective = cp.Maximize(cp.real(cp.sum(cp.multiply(cp.conj(surrogate), sigma))))
    constraints = [sigma >> 0, cp.norm(sigma, "fro") <= 1, cp.real(cp.trace(sigma)) <= trace_bound]
    return cp.Problem(objective, constraints), surrogate, trace_bound, sigma
