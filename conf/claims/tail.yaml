kind: probe
name: evidence-tail
title: The largest tail of Σ that changes no bit
probe: tail
n: 8
r: 3
m: [30, 300, 3000, 30000]
trials: 80
