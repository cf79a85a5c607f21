"""Readers for users' data, the bits file, and safe writing."""
