# Run with:   nlal run config.yaml
# Then:       nlal profile results/config
title: My solver against nlal's

problems:                  # `nlal list` names the families, and `nlal list cutest` the CUTEst problems
  - {family: cutest, name: [HS6, HS28, HS39, HS48, BT3]}      # a list is a grid axis
  - {family: eq-qcqp, n: 20, m: 5, seed: [1, 2, 3]}

solvers:
  - {source: "my_solver.py:solve", rho: [10, 100]}
  - lal
  - auto

tolerance: 1e-6
limits: {time: 10 s, memory: 4 GB}
