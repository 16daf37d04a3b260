# min xᵀDiag(−1, 0, 1, …)x on the unit sphere, from a point whose first entry is exactly 0.
# The saddle has the value 0, and the minimum −1.
title: "Xie and Wright: a strict saddle stops first-order methods, and order 2 escapes"
reproduces: xie-wright/saddle
protocol: kkt-residuals
clock: cpu
limits: {time: 30}
solvers:
  - {method: classic-al, order: [1, 2]}
  - {method: prox-al, order: [1, 2]}
  - {method: prox-al-trial, order: [1, 2]}
  - holal
  - panoc-al
problems:
  - {family: gen-eig, saddle: true, n: 10}
  - {family: gen-eig, saddle: true, n: 50, scale: full}
