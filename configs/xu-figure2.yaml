# Section 6.2 of Xu's paper, at its size n = 2000 and at a tenth of it. Blocks have 10 variables.
title: "Xu, Figure 2: LALM, BLALM and PD-YN on a convex QCQP"
reproduces: xu/figure2
protocol: kkt-residuals
clock: cpu
tolerance: 1e-10
limits: {time: 3600, iterations: 100000}   # the paper's epochs
solvers:
  - {method: lalm, beta: 0.1}
  - {method: blalm, beta: 0.1}
  - {method: pd-yn, step_test: paper}
  - {method: pd-yn, label: pd-yn-safe, step_test: safe}
problems:
  - {family: convex-qcqp, n: 200, m: 10}
  - {family: convex-qcqp, n: 2000, m: 10, scale: full}
