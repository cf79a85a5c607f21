kind: probe
name: evidence-deviation
title: The distance of J_m from its mean, and soft thresholding
probe: deviation
n: [20, 40, 80, 160]
r: 3
m: [4000, 16000, 64000]
trials: 10
