# The other papers' first-order methods apply to convex programs too. Here they meet Xu's, all at their defaults.
title: "Rematch of the papers' first-order methods on a small convex QCQP"
reproduces: rematch/first-order
protocol: kkt
tolerance: 1e-6
clock: cpu
limits: {time: 2, iterations: 100000}
solvers: [lalm, blalm, pd-yn, ipl, ipl-a, qp, qp-a, ialm, hiapem, holal, ladmm]
problems:
  - {family: convex-qcqp, n: 50, seed: 0}
  - {family: convex-qcqp, n: 50, seed: [1, 2, 3, 4], scale: full}
