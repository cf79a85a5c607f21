"""The parts of the likelihood estimator: the margins of Σ = FFᴴ + cI, and the bits' response."""
