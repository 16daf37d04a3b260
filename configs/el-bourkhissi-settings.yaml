# Why el-bourkhissi-table1.yaml infers rho: Linearized AL with the printed rho = 1e3 on the same rows,
# and with other values of rho and beta on ORTHREGA, whose published counts no setting reproduces.
title: "El Bourkhissi and Necoara: Linearized AL with the printed and other settings"
reproduces: el-bourkhissi/settings
protocol: el-bourkhissi
clock: cpu
limits: {time: 60, iterations: 1000}
solvers: [lal]
problems:
  - {family: cutest, name: OPTCTRL3, size: [40, 400]}
  - {family: cutest, name: OPTCTRL3, size: 1500, scale: full}
  - {family: cutest, name: DTOC4, size: [100, 500]}
  - {family: cutest, name: DTOC4, size: 1500, scale: full}
  - {family: cutest, name: DTOC5, size: 500}
  - {family: cutest, name: DTOC5, size: 5000, scale: full}
  - family: cutest
    name: ORTHREGA
    size: 4
    solvers:
      - {method: lal, rho: [1e3, 1e6, 1e10], beta: [1e-3, 0.1, 1, 10]}
  # ORTHREGA and its start are symmetric in x and y, and its minimiser is not. A small move breaks the symmetry.
  - &moved
    source: moved_start.py:cutest
    label: ORTHREGA moved
    name: ORTHREGA
    size: [4]
    move: 1e-6
    solvers: [{method: lal, rho: [1e3, 1e7]}]
  - {<<: *moved, size: [5, 6], scale: full}
