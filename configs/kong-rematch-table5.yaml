title: "The problems of Kong, Melo and Monteiro's Table 5 (QC-QP) under the correct rule (66)"
reproduces: rematch/kong-table5
protocol: relative-kkt
clock: cpu
limits: {time: 60, iterations: 10_000_000}

# The paper's slower methods get 2 s, so a time limit of theirs says only that they need more than that.
solvers:
  - {method: ialm, limits: {time: 2}}
  - {method: ipl, limits: {time: 2}}
  - ipl-a
  - {method: hiapem, limits: {time: 2}}
  - auto
  - ipopt

problems:
  - {family: qc-qp, n: 250, r: 1, m_f: 1, L_f: 1e3}
  - {family: qc-qp, n: 250, r: 1, m_f: 1, L_f: 1e4, scale: full}
  - {family: qc-qp, n: 250, r: 1, m_f: 1, L_f: 1e5}
  - {family: qc-qp, n: 250, r: 1, m_f: 10, L_f: 1e5, scale: full}
  - {family: qc-qp, n: 250, r: 1, m_f: 100, L_f: 1e5, scale: full}
  - {family: qc-qp, n: 250, r: 1, m_f: 1e3, L_f: 1e5}
  - {family: qc-qp, n: 250, r: 5, m_f: 1, L_f: 1e5, scale: full}
  - {family: qc-qp, n: 250, r: 10, m_f: 1, L_f: 1e5, scale: full}
  - {family: qc-qp, n: 250, r: 20, m_f: 1, L_f: 1e5, scale: full}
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
