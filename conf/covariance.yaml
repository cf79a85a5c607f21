defaults: [kind: sweep, launcher: local, _self_]

name: covariance
title: The covariance itself, up to scale
metric: covariance_error
n: 40
r: 3
m: [1000, 2000, 4000, 10000]
estimators: [spectral, likelihood]
trials: 10
panels:
  a: {}
  b: {model: orthonormal, noise: 0.1}
