# The protocol checks Section 4's inequalities at every iteration. Each control breaks one assumption.
title: "El Bourkhissi and Necoara: the inequalities and rates of Section 4"
reproduces: el-bourkhissi/theory
protocol: theorems
tolerance: 1e-9
clock: cpu
limits: {time: 60, iterations: 2000}
x-method: &analysed {method: lal, label: lal, beta: paper, rho: 100}   # β from inequality (3)
solvers:
  - *analysed
  - {<<: *analysed, label: control-small-beta, beta: 0.01}
problems:
  - {family: eq-qcqp, n: 10, m: 3}
  - {family: eq-qcqp, n: 20, m: 13}
  - {family: gen-eig, n: 10, shift: 1}
  - {family: cutest, name: [HS26, HS46], solvers: {<<: *analysed, label: control-degenerate, beta: 10}}
  # Condition (10) needs a ρ far above β. The descent of Lemma 3 then holds if the constraints are linear.
  - family: cutest
    name: [HS48, HS52]
    tolerance: 1e-6
    solvers:
      - {method: lal, label: lal-constant-beta, beta: 10, rho: 1e11}
      - {<<: *analysed, label: control-large-beta}
