# Generated instances only. For Gset or SDPLIB, add {family: maxcut, file: G1.txt} or {family: sdpa, file: …}.
# Options are the defaults, except where a label says otherwise. cvx solves the convex program itself.
# The methods of Kong et al. are left out: they need convex constraints and curvature constants.
title: All nonconvex solvers on the low-rank families
reproduces: rematch/low-rank
protocol: kkt
clock: cpu
tolerance: 1e-6
limits: {time: 2}
solvers:
  - auto
  - panoc-al
  - classic-al
  - prox-al
  - {method: prox-al, label: prox-al-eta0, eta: 0}
  - prox-al-trial
  - holal
  - {method: holal, label: holal-constant, preset: constant}
  - ladmm
  - {method: ladmm, label: ladmm-constant, preset: constant}
  - lal
  - scp
  - ipopt
  - uno
  - alpaqa
  - slsqp
  - trust-constr
  - {method: cvx, label: cvx-scs, solver: scs}
problems:
  - {family: maxcut, n: 30}
  - {family: maxcut, n: 100, scale: full}
  - {family: kmeans, n: 60}
  - {family: gen-eig, n: 50}
  - {family: gen-eig, n: 300, scale: full}
  - {family: trust-region, n: 50}
  - {family: trust-region, n: 300, scale: full}
  - {family: lasso}
  - {family: dictionary, n: 20}
  - {family: dictionary, n: 20, samples: 4000, scale: full}
  - {family: spherical-pca, spread: 0}
  - {family: spherical-pca, spread: 0.5, scale: full}
