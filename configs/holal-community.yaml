# The draft names community detection as an application. With equal probabilities there is nothing to
# find, which is the control.
title: "HoLAL on community detection"
reproduces: holal/community
protocol: kkt-residuals
clock: cpu
tolerance: 1e-3
history: false
limits: {time: 60, iterations: 10000}
solvers: [holal]
problems:
  - {family: community, n: 60, inside: 0.6, across: 0.1, seed: [0, 1, 2]}
  - {family: community, n: 60, inside: 0.35, across: 0.35}
