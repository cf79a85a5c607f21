name: evidence-scaling
title: The spectral estimator's error against m, n, r and p
model: orthonormal
n: 40
r: 3
m: 32000
trials: 20
panels:
  m: {m: [4000, 8000, 16000, 32000]}
  n: {n: [20, 40, 80, 160]}
  r: {r: [1, 2, 3, 4, 8]}
  p: {p: [0, 0.1, 0.2, 0.3]}
