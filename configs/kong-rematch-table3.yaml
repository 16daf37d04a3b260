# The nine rows of the smallest n, with one time limit for every solver.
title: "The problems of Kong, Melo and Monteiro's Table 3 (nonconvex QSDP) under the correct rule (66)"
reproduces: rematch/kong-table3
protocol: relative-kkt
clock: cpu
limits: {time: 20, iterations: 10_000_000}
# The method as Section 4 of the paper describes it. ipl-a is the method as it was run for the tables.
x-described: &described {method: ipl-a, label: ipl-a-section-4, variant: section-4}
solvers: [ialm, qp, qp-a, ipl, ipl-a, *described, auto]
problems:
  - {family: qsdp, n: 50, r: 1, m_f: 1, L_f: 10}
  - {family: qsdp, n: 50, r: 1, m_f: 1, L_f: 20, scale: full}
  - {family: qsdp, n: 50, r: 1, m_f: 1, L_f: 40}
  - {family: qsdp, n: 50, r: 1, m_f: 5, L_f: 40, scale: full}
  - {family: qsdp, n: 50, r: 1, m_f: 10, L_f: 40, scale: full}
  - {family: qsdp, n: 50, r: 1, m_f: 20, L_f: 40, scale: full}
  - {family: qsdp, n: 50, r: 5, m_f: 1, L_f: 20, scale: full}
  - {family: qsdp, n: 50, r: 10, m_f: 1, L_f: 20, scale: full}
  - {family: qsdp, n: 50, r: 20, m_f: 1, L_f: 20, scale: full}
