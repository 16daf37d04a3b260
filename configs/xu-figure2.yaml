# Section 6.2 of Xu's paper, at its size n = 2000 and at a tenth of it. Blocks have 10 variables.
title: "Xu, Figure 2: LALM, BLALM and PD-YN on a convex QCQP"
reproduces: xu/figure2
protocol: kkt-residuals
clock: cpu
tolerance: 1e-10
limits: {time: 600, iterations: 100000}
solvers:
  - &lalm {method: lalm, beta: 0.1}
  - &blalm {method: blalm, beta: 0.1}
  - &paper {method: pd-yn, step_test: paper}
  - &safe {method: pd-yn, label: pd-yn-safe, step_test: safe}
problems:
  - {family: convex-qcqp, n: 200, m: 10, limits: {iterations: 20000}}
  - family: convex-qcqp
    n: 2000
    m: 10
    scale: full
    # The paper runs 100,000 epochs. We stop PD-YN at 3000, by when the others' error is below 1e-9.
    solvers: [*lalm, *blalm, {<<: *paper, limits: {iterations: 3000}}, {<<: *safe, limits: {iterations: 3000}}]
