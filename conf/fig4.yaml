defaults: [kind: sweep, launcher: local, _self_]

name: fig4
title: A Toeplitz covariance, estimated from J_m and from T(J_m)
model: toeplitz
n: 40
r: [1, 3]
m: [50, 100, 200, 500, 1000, 2000, 5000]
estimators: [spectral, toeplitz]
trials: 100
