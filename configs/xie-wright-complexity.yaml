# The paper has no experiments. This one counts the work as the tolerance ε falls, beside its bounds.
title: "Xie and Wright: the work of Proximal AL against the tolerance"
reproduces: xie-wright/complexity
protocol: kkt-residuals
clock: cpu
limits: {time: 60}
# The method of Theorem 4: ρ grows like ε^−η, and Newton-CG runs as analysed, with its oracle.
x-theory: &theory {method: prox-al, rho: theory, textbook: true, oracle: always, inexact: 0, max_newton: 100000}
solvers:
  - {<<: *theory, label: theory-eta0, eta: 0}
  - {<<: *theory, label: theory-eta1, eta: 1}
  - {<<: *theory, label: theory-eta2, eta: 2}
  - {<<: *theory, label: theory-eta1-order2, eta: 1, order: 2}
  - {<<: *theory, label: theory-eta2-order2, eta: 2, order: 2}
  - &eta0 {method: prox-al, label: default-eta0, eta: 0}
  - &eta1 {method: prox-al, label: default-eta1, eta: 1}
  - &eta2 {method: prox-al, label: default-eta2, eta: 2}
  - prox-al-trial
problems:
  - {family: gen-eig, n: 50, tolerance: [1e-1, 3e-2, 1e-2, 3e-3, 1e-3]}
  # η = 2 is left out from here on: its penalty would be 1e8 and more.
  - family: gen-eig
    n: 50
    tolerance: [1e-4, 1e-5, 1e-6]
    solvers:
      - {<<: *theory, label: theory-eta0, eta: 0}
      - {<<: *theory, label: theory-eta1, eta: 1}
      - *eta0
      - *eta1
      - *eta2
      - prox-al-trial
