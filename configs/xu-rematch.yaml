# Xu's three families under the KKT check, with every solver at its defaults.
title: "Rematch on convex programs: BPDN, QCQP and minimax"
reproduces: rematch/convex
protocol: kkt
tolerance: 1e-6
limits: {time: 20, iterations: 100000, memory: 4GB}
x-solvers:
  - &scs {method: cvx, label: cvx-scs, solver: scs}
  - &safe {method: pd-yn, label: pd-yn-safe, step_test: safe}
# The quadratic families. PD-YN takes no equalities.
solvers: [auto, newton-al, panoc-al, lalm, blalm, pd-yn, *safe, cvx, *scs, ipopt, pounce, slsqp, trust-constr]
problems:
  # The first-order methods for nonconvex problems apply too, but mostly run into the limit.
  # They meet the others on one small instance.
  - family: convex-qcqp
    n: 50
    limits: {time: 2}
    solvers: [auto, newton-al, panoc-al, lalm, blalm, pd-yn, *safe, cvx, *scs, ipopt, pounce, slsqp,
              trust-constr, ipl, ipl-a, qp, qp-a, ialm, hiapem, holal, ladmm]
  - {family: convex-qcqp, n: 200, scale: full}
  - {family: convex-qcqp, n: 200, equalities: 20, planted: true, scale: full}
  - {family: convex-qcqp, n: 500, limits: {time: 180}, scale: full}
  - {family: minimax, n: 100}
  # The solvers left out here need a smooth objective, which ‖x‖₁ is not.
  - {family: bpdn, n: 100, solvers: &l1 [auto, panoc-al, lalm, blalm, cvx, *scs]}
  - {family: bpdn, n: 100, dictionary: gaussian, solvers: *l1, scale: full}
  - {family: bpdn, n: 256, operator: dct, solvers: *l1, limits: {time: 10}, scale: full}
