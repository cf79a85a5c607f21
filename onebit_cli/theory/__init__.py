"""Closed forms, the paper's bounds, and error measures."""
