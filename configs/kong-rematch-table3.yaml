title: "The problems of Kong, Melo and Monteiro's Table 3 (nonconvex QSDP) under the correct rule (66)"
reproduces: rematch/kong-table3
protocol: relative-kkt
clock: cpu
limits: {time: 60, iterations: 10_000_000}

# The paper's slower methods get 2 s, so a time limit of theirs says only that they need more than that.
solvers:
  - {method: ialm, limits: {time: 2}}
  - {method: qp, limits: {time: 2}}
  - {method: qp-a, limits: {time: 2}}
  - {method: ipl, limits: {time: 2}}
  - ipl-a
  - auto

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
  - {family: qsdp, n: 75, r: 1, m_f: 1, L_f: 10, scale: full}
  - {family: qsdp, n: 75, r: 1, m_f: 1, L_f: 20, scale: full}
  - {family: qsdp, n: 75, r: 1, m_f: 1, L_f: 40, scale: full}
  - {family: qsdp, n: 75, r: 1, m_f: 5, L_f: 40, scale: full}
  - {family: qsdp, n: 75, r: 1, m_f: 10, L_f: 40, scale: full}
  - {family: qsdp, n: 75, r: 1, m_f: 20, L_f: 40, scale: full}
  - {family: qsdp, n: 75, r: 5, m_f: 1, L_f: 20, scale: full}
  - {family: qsdp, n: 75, r: 10, m_f: 1, L_f: 20, scale: full}
  - {family: qsdp, n: 75, r: 20, m_f: 1, L_f: 20, scale: full}
  - {family: qsdp, n: 100, r: 1, m_f: 1, L_f: 10, scale: full}
  - {family: qsdp, n: 100, r: 1, m_f: 1, L_f: 20, scale: full}
  - {family: qsdp, n: 100, r: 1, m_f: 1, L_f: 40, scale: full}
  - {family: qsdp, n: 100, r: 1, m_f: 5, L_f: 40, scale: full}
  - {family: qsdp, n: 100, r: 1, m_f: 10, L_f: 40, scale: full}
  - {family: qsdp, n: 100, r: 1, m_f: 20, L_f: 40, scale: full}
  - {family: qsdp, n: 100, r: 5, m_f: 1, L_f: 20, scale: full}
  - {family: qsdp, n: 100, r: 10, m_f: 1, L_f: 20, scale: full}
  - {family: qsdp, n: 100, r: 20, m_f: 1, L_f: 20, scale: full}
