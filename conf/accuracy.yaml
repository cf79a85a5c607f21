defaults: [kind: sweep, launcher: local, _self_]

name: accuracy
title: Every estimator on the same bits, clean, flipped and over a noise floor
n: 20
r: 3
m: [500, 1500, 4000, 10000]
estimators: [spectral, soft_threshold, convex, cvx, online, online_abs, online_block,
             likelihood, online_likelihood]
trials: 10
panels:
  a: {}
  b: {p: 0.1}
  c: {model: orthonormal, noise: 0.1}
  d: {model: toeplitz, estimators: [spectral, toeplitz, likelihood, online_likelihood]}
