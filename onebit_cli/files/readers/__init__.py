"""One reader per binary format. Each returns a `Matrix`, or several by name."""
