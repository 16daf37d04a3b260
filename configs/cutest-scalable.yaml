title: Scalable CUTEst problems with 1,000 to 20,000 variables
reproduces: rematch/cutest-scalable
protocol: kkt
clock: cpu
tolerance: 1e-6
limits: {time: 10}
repeats: 3
solvers:
  - auto
  - ipopt
  - {method: ipopt, label: ipopt-adaptive, native: "mu_strategy=adaptive"}  # the barrier rule nearest to auto's
  - pounce
  - uno
  - {method: uno, label: uno-ipopt, preset: ipopt}  # its interior-point method at every size

# No problem was chosen or dropped for which solver wins on it.
problems:
  # One problem from each of these series of the 487, whose size is one parameter and whose derivatives stay
  # sparse. In alphabetical order, n is about 1,000, 2,000 and 5,000 in turn.
  - {family: cutest, name: ALJAZZAF, size: 1000}
  - {family: cutest, name: BLOCKQP1, size: 1000, scale: full}
  - {family: cutest, name: BLOWEYA, size: 2500, scale: full}
  - {family: cutest, name: CAMSHAPE, size: 1000, scale: full}
  - {family: cutest, name: CATENARY, size: 670, scale: full}
  - {family: cutest, name: CATMIX, size: 1670, scale: full}
  - {family: cutest, name: CLNLBEAM, size: 340, scale: full}
  - {family: cutest, name: CORKSCRW, size: 230, scale: full}
  - {family: cutest, name: COSHFUN, size: 1670, scale: full}
  - {family: cutest, name: CVXQP1, size: 1000}
  - {family: cutest, name: DRUGDIS, size: 670, scale: full}
  - {family: cutest, name: DTOC1L, size: 840, scale: full}
  - {family: cutest, name: EIGMAXA, size: 1000, scale: full}
  - {family: cutest, name: GASOIL, size: 80, scale: full}
  - {family: cutest, name: GILBERT, size: 5000, scale: full}
  - {family: cutest, name: HAGER1, size: 500}
  - {family: cutest, name: HUESTIS, size: 2000, scale: full}
  - {family: cutest, name: JANNSON3, size: 2500, scale: full}
  - {family: cutest, name: JUNKTURN, size: 110, scale: full}
  - {family: cutest, name: LISWET1, size: 2000, scale: full}
  - {family: cutest, name: LUKVLE1, size: 5000, scale: full}
  - {family: cutest, name: LUKVLI1, size: 1000, scale: full}
  - {family: cutest, name: MANNE, size: 670, scale: full}
  - {family: cutest, name: NCVXQP1, size: 5000, scale: full}
  - {family: cutest, name: OPTMASS, size: 170, scale: full}
  - {family: cutest, name: ORTHRDM2, size: 1000, scale: full}
  - {family: cutest, name: QPBAND, size: 5000, scale: full}
  - {family: cutest, name: READING1, size: 500}
  - {family: cutest, name: SINROSNB, size: 2000, scale: full}
  - {family: cutest, name: SOSQP1, size: 2500, scale: full}
  - {family: cutest, name: SREADIN3, size: 500, scale: full}
  - {family: cutest, name: SVANBERG, size: 2000, scale: full}
  - {family: cutest, name: UBH5, size: 500, scale: full}
  - {family: cutest, name: YAO, size: 1000}
  # Grids and the like, at a small size that has n above 1,000.
  - {family: cutest, name: HANGING, size: "20,18", scale: full}
  - {family: cutest, name: LIPPERT1, size: "24,24", scale: full}
  - {family: cutest, name: MOSARQP1, size: 2500}
  - {family: cutest, name: PDE1, size: 30, scale: full}
  - {family: cutest, name: RDW2D51F, size: 32, scale: full}
  - {family: cutest, name: STNQP1, size: 12, scale: full}
  - {family: cutest, name: TRAINH, size: 501, scale: full}
  - {family: cutest, name: TWOD, size: 12, scale: full}
  - {family: cutest, name: ZAMB2, size: 10, scale: full}
  # The next member of series that IPOPT solves in few iterations, at n about 10,000 and 20,000 in turn.
  # These played no part in choosing nlal's defaults.
  - {family: cutest, name: DTOC1NA, size: 1670, scale: full}
  - {family: cutest, name: HAGER2, size: 10000, scale: full}
  - {family: cutest, name: JANNSON4, size: 10000, scale: full}
  - {family: cutest, name: LUKVLE2, size: 20000, scale: full}
  - {family: cutest, name: MOSARQP2, size: 10000, scale: full}
  - {family: cutest, name: ORTHRDS2, size: 9990, scale: full}
  - {family: cutest, name: RDW2D51U, size: 72, scale: full}
  - {family: cutest, name: SOSQP2, size: 10000, scale: full}
