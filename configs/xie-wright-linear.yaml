# Theorem 4 and Corollary 3 have smaller bounds for linear constraints. HS9 is not convex, and HS49 is degenerate.
title: "Xie and Wright: the work of Proximal AL with linear constraints"
reproduces: xie-wright/linear
protocol: kkt-residuals
clock: cpu
history: false
limits: {time: 60}
x-theory: &theory {method: prox-al, rho: theory, textbook: true, oracle: always, inexact: 0, max_newton: 100000}
solvers:
  - {<<: *theory, label: theory-eta1, eta: 1}
  - {<<: *theory, label: theory-eta2, eta: 2}
  - {<<: *theory, label: theory-eta1-order2, eta: 1, order: 2}
  - {<<: *theory, label: theory-eta2-order2, eta: 2, order: 2}
problems:
  - {family: cutest, name: [HS9, HS49], tolerance: [1e-1, 1e-2, 1e-3]}
