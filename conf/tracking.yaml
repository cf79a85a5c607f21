defaults: [kind: tracking, launcher: local, _self_]

name: tracking
title: Following a subspace that jumps, and one that drifts
n: 40
r: 3
m: 40000
step: 1000
estimators: [online_block, online_likelihood]
forgetting: [0.9995, 1]
trials: 10
panels:
  a: {motion: jump, period: 20000}
  b: {motion: drift, period: 40000}
