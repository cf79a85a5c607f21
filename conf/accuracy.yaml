defaults: [kind: sweep, launcher: local, _self_]

name: accuracy
title: Every estimator on the same bits, clean, flipped and over a noise floor
n: 40
r: 3
m: [1000, 3000, 10000, 30000]
estimators: [spectral, soft_threshold, convex, online, online_block, likelihood, online_likelihood]
trials: 10
panels:
  a: {}
  b: {p: 0.1}
  c: {model: orthonormal, noise: 0.1}
  d: {model: toeplitz, estimators: [spectral, toeplitz, likelihood, online_likelihood]}
