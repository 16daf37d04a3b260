# The draft has no experiments. This one measures the rates of its Theorems 1 and 2.
title: "HoLAL and linearized ADMM: feasibility against 1/√k"
reproduces: holal/rate
protocol: kkt-residuals
clock: cpu
tolerance: 1e-9
limits: {time: 60, iterations: 10000}
x-admm: &admm
  - {method: ladmm, preset: [draft, radius, constant]}
  - {method: ladmm, label: control-fixed-penalty, preset: constant, beta: 0.1, sigma: 1e-12}
solvers:
  - {method: holal, preset: [draft, radius, constant]}
  - {method: holal, label: control-fixed-penalty, preset: constant, beta: 0.1, sigma: 1e-12}
problems:
  - {family: gen-eig, n: 50}
  - {family: maxcut, n: 100, scale: full}
  - {family: kmeans, n: 60, scale: full}
  - {family: trust-region, n: 50, solvers: *admm}
  - {family: lasso, solvers: *admm, scale: full}
