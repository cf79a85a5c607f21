"""The paper's spectral estimator (Section III-A)."""

from onebit_cli.arrays import top_eigenpairs
from onebit_cli.errors import check_rank
from onebit_cli.estimators.result import Estimate
from onebit_cli.sensing.measurements import Measurements


def spectral(measurements: Measurements, rank: int) -> Estimate:
    """The top eigenvectors of the surrogate J_m. O(mn²) time and O(n²) memory."""
    check_rank(rank, measurements.dimension)
    values, vectors = top_eigenpairs(measurements.surrogate, rank)
    return Estimate(vectors, values)
