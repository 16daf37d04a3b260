title: "Kong, Melo and Monteiro, Table 3: nonconvex QSDP"
reproduces: kong/table3
protocol: kong
clock: cpu
limits: {time: 1800, iterations: 10_000_000}

# Where the paper has a dash, its run reached the time limit. Those runs get one second here.
x-dashes:
  - &ialm {method: ialm, limits: {time: 1}}

solvers: [*ialm, qp, qp-a, ipl, ipl-a]

problems:
  - {family: qsdp, n: 50, r: 1, m_f: 1, L_f: 10}
  - {family: qsdp, n: 50, r: 1, m_f: 1, L_f: 20}
  - {family: qsdp, n: 50, r: 1, m_f: 1, L_f: 40}
  - {family: qsdp, n: 50, r: 1, m_f: 5, L_f: 40}
  - {family: qsdp, n: 50, r: 1, m_f: 10, L_f: 40}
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
