title: "The fastest solvers on all 54 rows of Kong, Melo and Monteiro's Tables 3 and 4, under the correct rule (66)"
reproduces: rematch/leaders-matrices
protocol: relative-kkt
clock: cpu
limits: {time: 60, iterations: 10_000_000}
solvers: [ipl-a, auto]
problems:
  - {family: qsdp, n: 50, r: 1, m_f: 1, L_f: [10, 20, 40]}
  - {family: qsdp, n: [75, 100], r: 1, m_f: 1, L_f: [10, 20, 40], scale: full}
  - {family: qsdp, n: [50, 75, 100], r: 1, m_f: [5, 10, 20], L_f: 40, scale: full}
  - {family: qsdp, n: [50, 75, 100], r: [5, 10, 20], m_f: 1, L_f: 20, scale: full}
  - {family: qc-qsdp, n: 50, r: 1, m_f: 1, L_f: [1e3, 1e4, 1e5], scale: full}
  - {family: qc-qsdp, n: [75, 100], r: 1, m_f: 1, L_f: [1e3, 1e4, 1e5], scale: full}
  - {family: qc-qsdp, n: [50, 75, 100], r: 1, m_f: [10, 100, 1e3], L_f: 1e5, scale: full}
  - {family: qc-qsdp, n: [50, 75, 100], r: [5, 10, 20], m_f: 1, L_f: 1e5, scale: full}
