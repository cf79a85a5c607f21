defaults: [kind: tracking, launcher: local, _self_]

name: tracking
title: Following a subspace that jumps, and one that drifts
n: 20
r: 3
m: 16000
step: 400
estimators: [online_block, online_likelihood]
forgetting: [0.999, 1]
trials: 10
panels:
  a: {motion: jump, period: 8000}
  b: {motion: drift, period: 16000}
