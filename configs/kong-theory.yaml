# Algorithm 1 as printed, on small instances, with absolute tolerances. The protocol checks the paper's
# inequalities at every outer iteration. Each control breaks one thing, and must fail a check.
title: "Kong, Melo and Monteiro: the method as printed against its bounds"
reproduces: kong/theory
protocol: theorems
history: false
clock: cpu
limits: {time: 60, iterations: 100000}
x-method: &printed {method: ipl, label: ipl-printed, variant: printed}
solvers: [*printed]
problems:
  - {family: qc-qp, n: 20, m_f: 1, L_f: 10, tolerance: [1e-1, 1e-2, 1e-3, 1e-4]}
  - {family: qc-qp, n: 10, r: 30, m_f: 5, L_f: 10, tolerance: 1e-2}
  - {family: qp, n: 30, m_f: 1, L_f: 10, tolerance: [0.3, 0.1, 0.03]}
  - family: qp
    n: 40
    m_f: 1
    L_f: 10
    tolerance: 1e-2
    limits: {iterations: 6000}
    solvers:
      - *printed
      - {<<: *printed, label: control-constant-sigma, variant: tables}
      - {<<: *printed, label: control-small-B1, B1: 5, beta: 1}
