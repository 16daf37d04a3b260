# LALM and BLALM on programs with a planted solution. The protocol checks the theorems at every update.
title: "Xu: the inequalities of Theorems 3.1, 3.3 and 4.2"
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
  - family: convex-qcqp
    n: 20
    m: 4
    equalities: [0, 2]
    planted: true
    bound: 1
    limits: {iterations: 400}
    solvers:
      # Theorem 4.2 needs a fixed η, which is so large here that no step is rejected, and ρ_z ≤ β/(2·blocks).
      - &blalm {method: blalm, label: blalm, beta: 0.1, blocks: 4, eta: 10, rho_z: 0.0125}
      - {<<: *blalm, label: control-no-dual-step-blalm, rho_y: 1e-12, rho_z: 1e-12}
