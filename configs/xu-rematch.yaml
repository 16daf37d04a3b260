# Every solver is at its defaults. PD-YN takes no equalities.
title: "Rematch on Xu's quadratic programs: QCQP and minimax"
reproduces: rematch/convex
protocol: kkt
clock: cpu
tolerance: 1e-6
limits: {time: 20, iterations: 100000, memory: 4GB}
solvers: [auto, newton-al, panoc-al, lalm, blalm, pd-yn, {method: pd-yn, label: pd-yn-safe, step_test: safe},
          cvx, {method: cvx, label: cvx-scs, solver: scs}, ipopt, pounce, uno, alpaqa, slsqp, trust-constr]
problems:
  - {family: convex-qcqp, n: 50}
  - {family: convex-qcqp, n: 200, scale: full}
  - {family: convex-qcqp, n: 200, equalities: 20, planted: true, scale: full}
  - {family: convex-qcqp, n: 500, limits: {time: 180}, scale: full}
  - {family: minimax, n: 100}
