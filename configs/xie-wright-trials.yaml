# HS40 minimises −x₁x₂x₃x₄. A small penalty leaves its augmented Lagrangian unbounded below, so that the first
# trials of Algorithm 3 fail. At η = 0 the first penalties shrink with ε, and the trials grow as Theorem 5 allows.
title: "Xie and Wright: the trials of Algorithm 3"
reproduces: xie-wright/trials
protocol: kkt-residuals
clock: cpu
history: false
limits: {time: 60}
solvers:
  - {method: prox-al-trial, eta: [0, 1]}
  - {method: prox-al-trial, label: control-slow-growth, eta: 0, q: 1.41421356}
problems:
  - {family: cutest, name: HS40, tolerance: [1e-1, 1e-2, 1e-3]}
