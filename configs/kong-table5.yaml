title: "Kong, Melo and Monteiro, Table 5: QC-QP"
reproduces: kong/table5
protocol: kong
clock: cpu
limits: {time: 1800, iterations: 1_000_000}

# Where the paper has a dash, its run reached the time limit. Those runs get one second here.
x-dashes:
  - &ialm {method: ialm, limits: {time: 1}}

solvers: [*ialm, ipl, ipl-a, hiapem]

problems:
  - {family: qc-qp, n: 250, r: 1, m_f: 1, L_f: 1e3}
  - {family: qc-qp, n: 250, r: 1, m_f: 1, L_f: 1e4}
  - {family: qc-qp, n: 250, r: 1, m_f: 1, L_f: 1e5}
  - {family: qc-qp, n: 250, r: 1, m_f: 10, L_f: 1e5}
  - {family: qc-qp, n: 250, r: 1, m_f: 100, L_f: 1e5}
  - {family: qc-qp, n: 250, r: 1, m_f: 1e3, L_f: 1e5}
  - {family: qc-qp, n: 250, r: 5, m_f: 1, L_f: 1e5}
  - {family: qc-qp, n: 250, r: 10, m_f: 1, L_f: 1e5}
  - {family: qc-qp, n: 250, r: 20, m_f: 1, L_f: 1e5}
  - {family: qc-qp, n: 500, r: 1, m_f: 1, L_f: 1e3, scale: full}
  - {family: qc-qp, n: 500, r: 1, m_f: 1, L_f: 1e4, scale: full}
  - {family: qc-qp, n: 500, r: 1, m_f: 1, L_f: 1e5, scale: full}
  - {family: qc-qp, n: 500, r: 1, m_f: 10, L_f: 1e5, scale: full}
  - {family: qc-qp, n: 500, r: 1, m_f: 100, L_f: 1e5, scale: full}
  - {family: qc-qp, n: 500, r: 1, m_f: 1e3, L_f: 1e5, scale: full}
  - {family: qc-qp, n: 500, r: 5, m_f: 1, L_f: 1e5, scale: full}
  - {family: qc-qp, n: 500, r: 10, m_f: 1, L_f: 1e5, scale: full}
  - {family: qc-qp, n: 500, r: 20, m_f: 1, L_f: 1e5, scale: full}
  - {family: qc-qp, n: 1000, r: 1, m_f: 1, L_f: 1e3, scale: full}
  - {family: qc-qp, n: 1000, r: 1, m_f: 1, L_f: 1e4, scale: full}
  - {family: qc-qp, n: 1000, r: 1, m_f: 1, L_f: 1e5, scale: full}
  - {family: qc-qp, n: 1000, r: 1, m_f: 10, L_f: 1e5, scale: full}
  - {family: qc-qp, n: 1000, r: 1, m_f: 100, L_f: 1e5, scale: full}
  - {family: qc-qp, n: 1000, r: 1, m_f: 1e3, L_f: 1e5, scale: full}
  - {family: qc-qp, n: 1000, r: 5, m_f: 1, L_f: 1e5, scale: full}
  - {family: qc-qp, n: 1000, r: 10, m_f: 1, L_f: 1e5, scale: full}
  - {family: qc-qp, n: 1000, r: 20, m_f: 1, L_f: 1e5, scale: full}
