# Without the multiplier step, LALM and BLALM are penalty methods. The claims on Figures 1 and 2 must fail for them.
title: "Xu: LALM and BLALM without the multiplier step"
reproduces: xu/controls
protocol: kkt-residuals
clock: cpu
fixed_budget: true
limits: {time: 300}
x-broken:
  - &lalm {method: lalm, label: control-no-dual-step, rho_z: 1e-12}
  - &blalm {method: blalm, label: control-no-dual-step-blalm, rho_z: 1e-12}
problems:
  - family: bpdn
    n: 100
    m: 50
    seed: 2
    limits: {iterations: 30000}
    solvers: [{<<: *lalm, beta: 1}, {<<: *blalm, beta: 1, blocks: 10}]
  - family: convex-qcqp
    n: 200
    m: 10
    limits: {iterations: 3000}
    solvers: [{<<: *lalm, beta: 0.1}, {<<: *blalm, beta: 0.1}]
