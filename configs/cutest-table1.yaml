title: "The 11 CUTEst instances of El Bourkhissi and Necoara's Table 1: auto beside IPOPT, POUNCE and Uno"
reproduces: rematch/cutest-table1
protocol: kkt
clock: cpu
tolerance: 1e-6
limits: {time: 30}
repeats: 3
solvers:
  - auto
  - ipopt
  - {method: ipopt, label: ipopt-adaptive, native: "mu_strategy=adaptive"}  # the barrier rule nearest to auto's
  - pounce
  - uno
  - {method: uno, label: uno-ipopt, preset: ipopt}  # its interior-point method at every size

problems:
  - {family: cutest, name: OPTCTRL3, size: 40}
  - {family: cutest, name: OPTCTRL3, size: [400, 1500], scale: full}
  - {family: cutest, name: DTOC4, size: 100}
  - {family: cutest, name: DTOC4, size: [500, 1500], scale: full}
  - {family: cutest, name: DTOC5, size: 500}
  - {family: cutest, name: DTOC5, size: 5000, scale: full}
  - {family: cutest, name: ORTHREGA, size: 4}
  - {family: cutest, name: ORTHREGA, size: [5, 6], scale: full}
