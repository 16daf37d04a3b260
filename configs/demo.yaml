# A first experiment: four solvers on eight CUTEst problems, every answer checked to 1e-6.
title: Linearized AL, SCP, IPOPT and auto on CUTEst problems
protocol: kkt
tolerance: 1e-6
limits: {time: 2}
solvers: [lal, scp, ipopt, auto]
problems:
  - {family: cutest, name: OPTCTRL3, size: [40, 400]}
  - {family: cutest, name: DTOC4, size: [100, 500]}
  - {family: cutest, name: DTOC5, size: [100, 500]}
  - {family: cutest, name: ORTHREGA, size: [3, 4]}
