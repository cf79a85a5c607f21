"""From bits to a subspace: batch estimators, trackers, rank selection and ESPRIT."""
