kind: probe
name: evidence-toeplitz
title: The Toeplitz estimator at large n
probe: toeplitz
n: [64, 256, 1024, 4096]
r: 1
m: [100, 400, 1600]
trials: 16
