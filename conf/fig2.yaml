defaults: [kind: sweep, launcher: local, _self_]

name: fig2
title: The spectral estimator against the number of bits, and the convex program
m: [500, 1000, 2000, 4000, 7000, 10000, 15000, 20000]
trials: 10
panels:
  a: {n: [40, 100, 200], r: 3}
  b: {n: 100, r: [1, 2, 3]}
  # A panel draws every estimator that ran at its settings, so (a) shows cvx at n = 40 too.
  c: {n: 40, r: 3, estimators: [spectral, cvx], y: seconds}
