title: "The fastest solvers on all 54 rows of Kong, Melo and Monteiro's Tables 5 and 6, under the correct rule (66)"
reproduces: rematch/leaders-vectors
protocol: relative-kkt
clock: cpu
limits: {time: 60, iterations: 10_000_000}
solvers: [ipl-a, auto, ipopt]
problems:
  - {family: qc-qp, n: 250, r: 1, m_f: 1, L_f: [1e3, 1e4, 1e5]}
  - {family: qc-qp, n: [500, 1000], r: 1, m_f: 1, L_f: [1e3, 1e4, 1e5], scale: full}
  - {family: qc-qp, n: [250, 500, 1000], r: 1, m_f: [10, 100, 1e3], L_f: 1e5, scale: full}
  - {family: qc-qp, n: [250, 500, 1000], r: [5, 10, 20], m_f: 1, L_f: 1e5, scale: full}
  - {family: qp, n: 250, r: 1, m_f: 1, L_f: [1e3, 1e4, 1e5], scale: full}
  - {family: qp, n: [500, 1000], r: 1, m_f: 1, L_f: [1e3, 1e4, 1e5], scale: full}
  - {family: qp, n: [250, 500, 1000], r: 1, m_f: [10, 100, 1e3], L_f: 1e5, scale: full}
  - {family: qp, n: [250, 500, 1000], r: [5, 10, 20], m_f: 1, L_f: 1e5, scale: full}
