# From this folder: onebit sweep my_study.yaml
title: My estimator beside the paper's, without and with flips
n: 40
r: 3
m: [1000, 2000, 5000, 10000]
estimators: [spectral, "my_estimator:reweighted"]
trials: 20
panels:
  clean: {p: 0}
  flipped: {p: 0.1}
