# Two classes of CUTEst that played no part in choosing nlal's defaults. Do not tune on them.
title: "CUTEst problems kept out of tuning: those with bounds only, and those with no objective"
reproduces: rematch/cutest-held-out
protocol: kkt
clock: cpu
tolerance: 1e-6
limits: {time: 2}
repeats: 3
solvers:
  - auto
  - ipopt
  - uno
  - {method: uno, label: uno-ipopt, preset: ipopt}  # its interior-point method at every size
problems:
  - {family: cutest, select: [bound-constrained, feasibility], scale: full}
  - {family: cutest, select: bound-constrained, match: "HS?", scale: small}
