# All runs have the draft's own dual step, and meet condition (36) with the y_max of (71). The last is the
# draft's own example, a factorised SDP with C ≻ 0, started where first-order methods end at a saddle.
title: "HoLAL: condition (36) and second-order points"
reproduces: holal/second-order
protocol: theorems
clock: cpu
history: false
fixed_budget: true
limits: {time: 60, iterations: 1000}
solvers:
  - {method: holal, label: holal, preset: draft}
problems:
  - {family: eq-qcqp, n: 20, m: 1, seed: [1, 2, 3], options: {holal: {sigma: 0.5}}}   # so that y_max may bound the multiplier
  - {family: gen-eig, saddle: true, n: 10, shift: 2}
