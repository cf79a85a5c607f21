"""Covariance models, sketches, the sensor, the channel and the Monte Carlo samplers."""
