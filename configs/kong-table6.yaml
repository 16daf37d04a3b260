title: "Kong, Melo and Monteiro, Table 6: nonconvex QP"
reproduces: kong/table6
protocol: kong
clock: cpu
limits: {time: 1800, iterations: 10_000_000}

# Where the paper has a dash, its run reached the time limit. Those runs get one second here.
x-dashes:
  - &ialm {method: ialm, limits: {time: 1}}
  - &qp-a {method: qp-a, limits: {time: 1}}
  - &spa1 {method: spa1, limits: {time: 1}}
  - &spa2 {method: spa2, limits: {time: 1}}

solvers: [ialm, qp-a, ipl-a, *spa1, *spa2]

problems:
  - {family: qp, n: 250, r: 1, m_f: 1, L_f: 1e3}
  - {family: qp, n: 250, r: 1, m_f: 1, L_f: 1e4}
  - {family: qp, n: 250, r: 1, m_f: 1, L_f: 1e5}
  - {family: qp, n: 250, r: 1, m_f: 10, L_f: 1e5, scale: full}
  - {family: qp, n: 250, r: 1, m_f: 100, L_f: 1e5, scale: full}
  - {family: qp, n: 250, r: 1, m_f: 1e3, L_f: 1e5, solvers: [ialm, qp-a, ipl-a, spa1, spa2]}
  - {family: qp, n: 250, r: 5, m_f: 1, L_f: 1e5}
  - {family: qp, n: 250, r: 10, m_f: 1, L_f: 1e5, scale: full}
  - {family: qp, n: 250, r: 20, m_f: 1, L_f: 1e5, scale: full}
  - {family: qp, n: 500, r: 1, m_f: 1, L_f: 1e3, scale: full, solvers: [*ialm, *qp-a, ipl-a, *spa1, *spa2]}
  - {family: qp, n: 500, r: 1, m_f: 1, L_f: 1e4, scale: full, solvers: [*ialm, qp-a, ipl-a, *spa1, *spa2]}
  - {family: qp, n: 500, r: 1, m_f: 1, L_f: 1e5, scale: full}
  - {family: qp, n: 500, r: 1, m_f: 10, L_f: 1e5, scale: full, solvers: [*ialm, qp-a, ipl-a, *spa1, *spa2]}
  - {family: qp, n: 500, r: 1, m_f: 100, L_f: 1e5, scale: full, solvers: [*ialm, qp-a, ipl-a, *spa1, *spa2]}
  - {family: qp, n: 500, r: 1, m_f: 1e3, L_f: 1e5, scale: full, solvers: [*ialm, *qp-a, ipl-a, *spa1, *spa2]}
  - {family: qp, n: 500, r: 5, m_f: 1, L_f: 1e5, scale: full}
  - {family: qp, n: 500, r: 10, m_f: 1, L_f: 1e5, scale: full}
  - {family: qp, n: 500, r: 20, m_f: 1, L_f: 1e5, scale: full}
  - {family: qp, n: 1000, r: 1, m_f: 1, L_f: 1e3, scale: full, solvers: [*ialm, *qp-a, ipl-a, *spa1, *spa2]}
  - {family: qp, n: 1000, r: 1, m_f: 1, L_f: 1e4, scale: full, solvers: [*ialm, qp-a, ipl-a, *spa1, *spa2]}
  - {family: qp, n: 1000, r: 1, m_f: 1, L_f: 1e5, scale: full, solvers: [*ialm, qp-a, ipl-a, *spa1, *spa2]}
  - {family: qp, n: 1000, r: 1, m_f: 10, L_f: 1e5, scale: full, solvers: [*ialm, qp-a, ipl-a, *spa1, *spa2]}
  - {family: qp, n: 1000, r: 1, m_f: 100, L_f: 1e5, scale: full, solvers: [*ialm, *qp-a, ipl-a, *spa1, *spa2]}
  - {family: qp, n: 1000, r: 1, m_f: 1e3, L_f: 1e5, scale: full, solvers: [*ialm, *qp-a, ipl-a, *spa1, *spa2]}
  - {family: qp, n: 1000, r: 5, m_f: 1, L_f: 1e5, scale: full, solvers: [*ialm, qp-a, ipl-a, *spa1, *spa2]}
  - {family: qp, n: 1000, r: 10, m_f: 1, L_f: 1e5, scale: full, solvers: [*ialm, qp-a, ipl-a, *spa1, *spa2]}
  - {family: qp, n: 1000, r: 20, m_f: 1, L_f: 1e5, scale: full, solvers: [*ialm, *qp-a, ipl-a, *spa1, *spa2]}
