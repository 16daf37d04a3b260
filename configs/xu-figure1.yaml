# Section 6.1 of Xu's paper. The paper shows one random instance. The length of the initial phase varies
# tenfold between instances, so we run three.
title: "Xu, Figure 1: LALM and BLALM on basis pursuit denoising"
reproduces: xu/figure1
protocol: kkt-residuals
clock: cpu
fixed_budget: true   # the ergodic curves need all the epochs
limits: {time: 900, iterations: 100000}
solvers:
  - {method: lalm, beta: 1}
  - {method: blalm, beta: 1, blocks: 10}
problems:
  # LALM's initial phase lasts 90,000 epochs here, so its final rate shows only in a longer run.
  - {family: bpdn, n: 100, m: 50, seed: 0, limits: {iterations: 400000}, scale: full}
  - {family: bpdn, n: 100, m: 50, seed: [1, 2]}
