# Every solver is at its defaults. Those left out need a smooth objective, which ‖x‖₁ is not.
title: "Rematch on basis pursuit denoising"
reproduces: rematch/bpdn
protocol: kkt
clock: cpu
tolerance: 1e-6
limits: {time: 20, iterations: 100000, memory: 4GB}
solvers: [auto, panoc-al, lalm, blalm, cvx, {method: cvx, label: cvx-scs, solver: scs}]
problems:
  - {family: bpdn, n: 100}
  - {family: bpdn, n: 100, dictionary: gaussian, scale: full}
  - {family: bpdn, n: 256, operator: dct, scale: full}
