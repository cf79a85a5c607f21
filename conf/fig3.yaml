defaults: [kind: sweep, launcher: local, _self_]

name: fig3
title: The spectral estimator when bits are flipped
n: 100
r: 3
m: [2000, 5000, 10000, 20000]
p: [0, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45]
trials: 10
x: p
