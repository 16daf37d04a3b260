# Section 6.1 of Xu's paper. The paper shows one random instance. The length of the initial phase varies
# tenfold between instances, so we run three.
title: "Xu, Figure 1: LALM and BLALM on basis pursuit denoising"
reproduces: xu/figure1
protocol: kkt-residuals
tolerance: 1e-30   # out of reach on purpose: the ergodic curves need all 100,000 epochs
limits: {time: 300, iterations: 100000}
solvers:
  - {method: lalm, beta: 1}
  - {method: blalm, beta: 1, blocks: 10}
problems:
  - {family: bpdn, n: 100, m: 50, seed: [0, 1]}
  - {family: bpdn, n: 100, m: 50, seed: 2, scale: full}
