# LALM on programs with a planted solution. The protocol checks Theorems 3.1 and 3.3 at every iteration.
title: "Xu: the inequalities of Theorems 3.1 and 3.3"
reproduces: xu/theory
protocol: theorems
clock: cpu
history: false
fixed_budget: true
limits: {time: 60, iterations: 1000}
solvers:
  - {method: lalm, label: lalm, beta: 0.1}
  - {method: lalm, label: control-no-dual-step, beta: 0.1, rho_y: 1e-12, rho_z: 1e-12}
problems:
  - {family: convex-qcqp, n: 20, m: 4, equalities: [0, 3], planted: true}
