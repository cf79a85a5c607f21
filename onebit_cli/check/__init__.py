"""The regression check: recomputed results against stored baselines and closed forms."""
