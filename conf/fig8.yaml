defaults: [kind: sweep, launcher: local, _self_]

name: fig8
title: Bits from T samples, without and with noise
model: orthonormal
n: 100
r: 3
m: [500, 1000, 2000, 4000, 7000, 10000, 15000, 20000]
T: [10, 20, 30, 40, 50, 100, 200]
trials: 20
panels:
  a: {noise: 0}
  b: {noise: 0.1}
