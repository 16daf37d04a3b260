title: The 487 constrained CUTEst problems that have an objective, at their default sizes
reproduces: rematch/cutest-487
protocol: kkt
clock: cpu
tolerance: 1e-6
limits: {time: 10}
repeats: 3
solvers:
  - auto
  - ipopt
  - {method: ipopt, label: ipopt-adaptive, native: "mu_strategy=adaptive"}  # the barrier rule nearest to auto's
  - pounce
  - uno
  - {method: uno, label: uno-ipopt, preset: ipopt}  # its interior-point method at every size

problems:
  - {family: cutest, select: constrained, scale: full}
  - {family: cutest, select: constrained, match: "HS?", scale: small}
  - {family: cutest, select: constrained, match: "HS7?", scale: small}
