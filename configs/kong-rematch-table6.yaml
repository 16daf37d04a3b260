# The nine rows of the smallest n, with one time limit for every solver.
title: "The problems of Kong, Melo and Monteiro's Table 6 (nonconvex QP) under the correct rule (66)"
reproduces: rematch/kong-table6
protocol: relative-kkt
clock: cpu
limits: {time: 20, iterations: 10_000_000}
# The method as Section 4 of the paper describes it. ipl-a is the method as it was run for the tables.
x-described: &described {method: ipl-a, label: ipl-a-section-4, variant: section-4}
solvers: [ialm, qp-a, ipl-a, *described, spa1, spa2, auto, ipopt]
problems:
  - {family: qp, n: 250, r: 1, m_f: 1, L_f: 1e3, scale: full}
  - {family: qp, n: 250, r: 1, m_f: 1, L_f: 1e4, scale: full}
  - {family: qp, n: 250, r: 1, m_f: 1, L_f: 1e5}
  - {family: qp, n: 250, r: 1, m_f: 10, L_f: 1e5, scale: full}
  - {family: qp, n: 250, r: 1, m_f: 100, L_f: 1e5, scale: full}
  - {family: qp, n: 250, r: 1, m_f: 1e3, L_f: 1e5, scale: full}
  - {family: qp, n: 250, r: 5, m_f: 1, L_f: 1e5, scale: full}
  - {family: qp, n: 250, r: 10, m_f: 1, L_f: 1e5, scale: full}
  - {family: qp, n: 250, r: 20, m_f: 1, L_f: 1e5, scale: full}
