# All instances meet condition (36): f is strongly convex, and the dual radius is small. The last is the
# draft's own example, a factorised SDP with C ≻ 0, started where first-order methods end at a saddle.
title: "HoLAL: condition (36) and second-order points"
reproduces: holal/second-order
protocol: theorems
clock: cpu
history: false
fixed_budget: true
limits: {time: 60, iterations: 1000}
solvers:
  - {method: holal, label: holal, radius: 0.5}
problems:
  - {family: eq-qcqp, n: 20, m: 1, seed: [0, 1, 2, 3]}
  - {family: gen-eig, saddle: true, n: 10, shift: 2}
