# The paper leaves Proximal AL out of Table 1 as very slow. Here it meets the other three on the smaller rows,
# with several penalties, of which the scorecard takes the best on each row.
title: "El Bourkhissi and Necoara: Proximal AL on the rows of Table 1"
reproduces: el-bourkhissi/proximal
protocol: el-bourkhissi
clock: cpu
limits: {time: 3}
solvers: [lal, scp, ipopt, {method: prox-al, rho: [1e3, 1e6]}, prox-al-trial]
problems:
  - {family: cutest, name: OPTCTRL3, size: 40, options: {lal: {rho: 1e10}}}
  - {family: cutest, name: OPTCTRL3, size: 400, options: {lal: {rho: 1e9}}, scale: full}
  - {family: cutest, name: DTOC4, size: 100, options: {lal: {rho: 1e8}}}
  - {family: cutest, name: DTOC4, size: 500, options: {lal: {rho: 1e9}}, scale: full}
  - {family: cutest, name: DTOC5, size: 500, options: {lal: {rho: 1e9}}}
  - {family: cutest, name: ORTHREGA, size: 4, scale: full}
  - {family: eq-qcqp, n: 20, m: 13}
  - {family: eq-qcqp, n: 50, m: 43}
