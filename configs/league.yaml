# The league (docs/league.md). The parts and the grids were fixed before any result was seen.
# `nlal reproduce --only league` runs the grids on the tuning part, and only the chosen settings on the rest.
# `nlal run league` runs every setting everywhere. `nlal compare` makes the same tables of either.
title: "The league: augmented Lagrangian methods on five families"
reproduces: rematch/league
protocol: kkt
clock: cpu
reformulate: true
tolerance: [1e-2, 1e-4, 1e-6]  # separate runs, since the steps of several methods depend on the tolerance
limits: {time: 0.5, iterations: 1_000_000_000}
warm_up: 3  # many solves take a millisecond or two, which a fresh process would double
history: false

# Four settings each. The first is the default, which is chosen in a tie.
solvers:
  - lal
  - {method: lal, rho: [10, 1e5]}
  - {method: lal, rho: 1e3, beta: 1}  # the paper's
  - ipl-a
  - {method: ipl-a, beta: [10, 1e3]}
  - {method: ipl-a, variant: section-4}  # as the paper's text describes it
  - lalm
  - {method: lalm, beta: 1}  # the paper's for BPDN
  - {method: lalm, beta: [0.1, 10], shrink: 0.9}  # 0.1 is the paper's for the QCQP; shrink is not in its theory
  - {method: prox-al, rho: [10, 1, 100, 1e3]}
  - {method: holal, preset: [radius, draft, constant]}
  - {method: holal, preset: constant, beta: 10, sigma: 10}
  - {method: classic-al, rho: [10, 1, 100, 1e3]}
  - panoc-al
  - {method: panoc-al, rho: [1, 100]}
  - {method: panoc-al, memory: 50}
  - {method: alpaqa, inner: [panoc, zerofpr]}
  - {method: alpaqa, inner: [panoc, zerofpr], native: lbfgs.memory=50}
  - {method: auglag, inner: [lbfgs, tnewton, var2, mma]}
  - qpalm
  - {method: qpalm, native: [scaling=10, sigma_init=1e3, delta=10]}
  - {method: scp, beta: [1, 0.1, 10, 100]}
  - ipopt
  - {method: ipopt, native: [mu_strategy=adaptive, mu_init=1e-3, hessian_approximation=limited-memory]}
  - {method: cvx, solver: [clarabel, scs]}
  - {method: cvx, solver: clarabel, margin: 0.1}
  - {method: cvx, solver: scs, margin: 1e-3}
  - auto  # it has no options

# A label starts with the problem's family in the league, after the word "tune" in the tuning part.
x-small: &small {scale: small, limits: {time: 0.2}}
problems:
  # Of the constrained problems with an objective and n + m <= 120, in alphabetical order, the first 36 after
  # Python's random.Random(0).shuffle. Twelve tune, four at each tolerance.
  - {label: tune CUTEst, family: cutest, scale: full, tolerance: 1e-2, name: [HS44NEW, BT4, LUKVLE10, LUKVLI4]}
  - {label: tune CUTEst, family: cutest, scale: full, tolerance: 1e-4, name: [BT7, SCW2, BT8, LUKVLI14]}
  - {label: tune CUTEst, family: cutest, scale: full, tolerance: 1e-6, name: [DTOC1NC, HS72, LUKVLE4C, HS108]}
  - label: CUTEst
    family: cutest
    scale: full
    name: [LISWET12, JUNKTURN, BT9, HS268, DIXCHLNV, TRUSPYR1, HS100, DEGENLPA, EIGMINA, MIFFLIN2, HALDMADS, MADSEN,
           ORTHREGC, HS56, LUKVLI10, DTOC1ND, ELEC, TWOD, ZECEVIC3, HS99EXP, NCVXQP1, SIMPLLPA, LSNNODOC, LISWET11]

  # The QCQPs of three papers: convex, with a nonconvex objective, and with quadratic equalities.
  - {label: tune QCQP convex, family: convex-qcqp, scale: full, n: 30, seed: 101}
  - {label: tune QCQP nonconvex, family: qc-qp, scale: full, n: 30, seed: 102}
  - {label: tune QCQP equalities, family: eq-qcqp, scale: full, n: 30, m: 10, seed: 103}
  - {label: QCQP convex, family: convex-qcqp, scale: full, n: [20], seed: [1, 2]}
  - {label: QCQP convex, family: convex-qcqp, scale: full, n: [50], seed: [3, 4]}
  - {label: QCQP nonconvex, family: qc-qp, scale: full, n: [20], seed: [5, 6]}
  - {label: QCQP nonconvex, family: qc-qp, scale: full, n: [50], seed: [7, 8]}
  - {label: QCQP equalities, family: eq-qcqp, scale: full, n: [20], m: 10, seed: [9, 10]}
  - {label: QCQP equalities, family: eq-qcqp, scale: full, n: [50], m: 10, seed: [11, 12]}

  - {label: tune QSDP, family: qsdp, scale: full, n: [10], seed: [101]}
  - {label: tune QSDP, family: qsdp, scale: full, n: [20], seed: [102]}
  - {label: QSDP, family: qsdp, scale: full, n: [10], seed: [1, 2, 3, 4, 5]}
  - {label: QSDP, family: qsdp, scale: full, n: [20], seed: [6, 7, 8, 9, 10]}

  - {label: tune BPDN, family: bpdn, scale: full, n: [50], seed: [101]}
  - {label: tune BPDN, family: bpdn, scale: full, n: [100], seed: [102]}
  - {label: BPDN, family: bpdn, scale: full, n: [50], seed: [1, 2, 3, 4, 5]}
  - {label: BPDN, family: bpdn, scale: full, n: [100], seed: [6, 7, 8, 9, 10]}

  - {label: tune QP, family: qp, scale: full, n: [50], seed: [101]}
  - {label: tune QP, family: qp, scale: full, n: [100], seed: [102]}
  - {label: QP, family: qp, scale: full, n: [50], seed: [1, 2, 3, 4, 5]}
  - {label: QP, family: qp, scale: full, n: [100], seed: [6, 7, 8, 9, 10]}

  # The small scale shows that everything runs. It has too few problems to tell methods apart.
  - {<<: *small, label: tune CUTEst, family: cutest, tolerance: 1e-4, name: [HS44NEW]}
  - {<<: *small, label: CUTEst, family: cutest, name: [LISWET12, JUNKTURN]}
  - {<<: *small, label: tune QCQP convex, family: convex-qcqp, tolerance: 1e-4, n: 30, seed: 101}
  - {<<: *small, label: QCQP convex, family: convex-qcqp, n: [20], seed: [1, 2]}
  - {<<: *small, label: tune QSDP, family: qsdp, tolerance: 1e-4, n: [10], seed: [101]}
  - {<<: *small, label: QSDP, family: qsdp, n: [10], seed: [1, 2]}
  - {<<: *small, label: tune BPDN, family: bpdn, tolerance: 1e-4, n: [50], seed: [101]}
  - {<<: *small, label: BPDN, family: bpdn, n: [50], seed: [1, 2]}
  - {<<: *small, label: tune QP, family: qp, tolerance: 1e-4, n: [50], seed: [101]}
  - {<<: *small, label: QP, family: qp, n: [50], seed: [1, 2]}
