"""The config schema, and what one trial of each kind of study computes."""
