defaults: [kind: modes, launcher: local, _self_]

name: fig5
title: Frequencies by ESPRIT, from T(J_m) and from J_m
n: 40
r: 3
frequencies: [0.3, 0.325, 0.8]
powers: [1, 1, 0.5]
m: 2000
step: 20
panels:
  a: {estimators: [toeplitz]}
  b: {estimators: [spectral]}
