# Algorithm 2 at η = 0, where the proximal weight is ½ and matters. The protocol checks Section 3's
# inequalities at every outer iteration. Each control breaks one thing, and must fail a check.
title: "Xie and Wright: the inequalities behind Theorem 2"
reproduces: xie-wright/lemmas
protocol: theorems
clock: cpu
tolerance: 1e-4
history: false
limits: {time: 60}
x-method: &method {method: prox-al, eta: 0, rho: 2000, inexact: 0, max_outer: 100}
solvers:
  - {<<: *method, label: prox-al}
  - {<<: *method, label: control-no-proximal-term, beta: 0}
  - {<<: *method, label: control-small-rho, rho: 0.6}
  - {<<: *method, label: control-one-step, max_newton: 1}
problems:
  - {family: gen-eig, n: 10}
  - {family: dictionary, n: 10}
  - {family: eq-qcqp, n: 10, m: 3}
