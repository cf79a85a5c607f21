"""The trial store, local and Slurm execution, and summaries."""
