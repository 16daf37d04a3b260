title: "Kong, Melo and Monteiro, Table 4: QC-QSDP"
reproduces: kong/table4
protocol: kong
clock: cpu
limits: {time: 1800, iterations: 10_000_000}

# Where the paper has a dash, its run reached the time limit. Those runs get one second here.
x-dashes:
  - &ialm {method: ialm, limits: {time: 1}}
  - &ipl {method: ipl, limits: {time: 1}}

solvers: [*ialm, ipl, ipl-a]

problems:
  - {family: qc-qsdp, n: 50, r: 1, m_f: 1, L_f: 1e3}
  - {family: qc-qsdp, n: 50, r: 1, m_f: 1, L_f: 1e4}
  - {family: qc-qsdp, n: 50, r: 1, m_f: 1, L_f: 1e5, solvers: [ialm, ipl, ipl-a]}
  - {family: qc-qsdp, n: 50, r: 1, m_f: 10, L_f: 1e5}
  - {family: qc-qsdp, n: 50, r: 1, m_f: 100, L_f: 1e5}
  - {family: qc-qsdp, n: 50, r: 1, m_f: 1e3, L_f: 1e5}
  - {family: qc-qsdp, n: 50, r: 5, m_f: 1, L_f: 1e5, solvers: [ialm, ipl, ipl-a]}
  - {family: qc-qsdp, n: 50, r: 10, m_f: 1, L_f: 1e5, solvers: [ialm, ipl, ipl-a]}
  - {family: qc-qsdp, n: 50, r: 20, m_f: 1, L_f: 1e5, solvers: [ialm, ipl, ipl-a]}
  - {family: qc-qsdp, n: 75, r: 1, m_f: 1, L_f: 1e3, scale: full}
  - {family: qc-qsdp, n: 75, r: 1, m_f: 1, L_f: 1e4, scale: full}
  - {family: qc-qsdp, n: 75, r: 1, m_f: 1, L_f: 1e5, scale: full, solvers: [ialm, ipl, ipl-a]}
  - {family: qc-qsdp, n: 75, r: 1, m_f: 10, L_f: 1e5, scale: full}
  - {family: qc-qsdp, n: 75, r: 1, m_f: 100, L_f: 1e5, scale: full}
  - {family: qc-qsdp, n: 75, r: 1, m_f: 1e3, L_f: 1e5, scale: full}
  - {family: qc-qsdp, n: 75, r: 5, m_f: 1, L_f: 1e5, scale: full, solvers: [ialm, ipl, ipl-a]}
  - {family: qc-qsdp, n: 75, r: 10, m_f: 1, L_f: 1e5, scale: full, solvers: [ialm, ipl, ipl-a]}
  - {family: qc-qsdp, n: 75, r: 20, m_f: 1, L_f: 1e5, scale: full, solvers: [ialm, ipl, ipl-a]}
  - {family: qc-qsdp, n: 100, r: 1, m_f: 1, L_f: 1e3, scale: full}
  - {family: qc-qsdp, n: 100, r: 1, m_f: 1, L_f: 1e4, scale: full}
  - {family: qc-qsdp, n: 100, r: 1, m_f: 1, L_f: 1e5, scale: full, solvers: [ialm, ipl, ipl-a]}
  - {family: qc-qsdp, n: 100, r: 1, m_f: 10, L_f: 1e5, scale: full}
  - {family: qc-qsdp, n: 100, r: 1, m_f: 100, L_f: 1e5, scale: full}
  - {family: qc-qsdp, n: 100, r: 1, m_f: 1e3, L_f: 1e5, scale: full, solvers: [*ialm, *ipl, ipl-a]}
  - {family: qc-qsdp, n: 100, r: 5, m_f: 1, L_f: 1e5, scale: full, solvers: [ialm, ipl, ipl-a]}
  - {family: qc-qsdp, n: 100, r: 10, m_f: 1, L_f: 1e5, scale: full, solvers: [ialm, ipl, ipl-a]}
  - {family: qc-qsdp, n: 100, r: 20, m_f: 1, L_f: 1e5, scale: full, solvers: [ialm, ipl, ipl-a]}
