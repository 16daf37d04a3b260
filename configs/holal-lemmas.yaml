# The protocol checks the draft's lemmas along the iterates. Each control breaks one thing, and must fail a check.
title: "HoLAL and linearized ADMM: the lemmas, uniform regularity and the dual step"
reproduces: holal/lemmas
protocol: theorems
clock: cpu
history: false
fixed_budget: true
limits: {time: 60, iterations: 1000}
problems:
  - family: gen-eig
    n: 20
    solvers:
      - &small {method: holal, label: holal-radius-1, preset: draft, radius: 1}
      - &large {method: holal, label: holal, preset: radius}
      - {method: holal, label: control-no-schedules, preset: constant, beta: 0.1, sigma: 0.1, radius: 1}
      - {method: holal, label: control-fixed-penalty, preset: constant, beta: 0.1, sigma: 1e-12}
      - {method: holal, label: control-no-dual-step, radius: 0}
  - {family: kmeans, n: 30, solvers: [*small, *large]}
  - {family: community, n: 30, solvers: [*small, *large]}
  - family: trust-region
    n: 20
    solvers:
      - {method: ladmm, label: ladmm-draft, preset: draft}
      - {method: ladmm, label: ladmm, preset: radius}
      - {method: holal, label: control-one-block, preset: radius}
      - {method: ladmm, label: control-fixed-penalty, preset: constant, beta: 0.1, sigma: 1e-12}
  - {family: cutest, name: FLT, solvers: {method: holal, label: control-irregular}}
