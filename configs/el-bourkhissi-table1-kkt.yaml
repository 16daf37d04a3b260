# The rows of Table 1 again, with every solver held to both KKT residuals within 1e-6.
# lal chooses beta and rho itself, except on the two rows where the paper names a rho of their own.
title: "El Bourkhissi and Necoara's Table 1 under the KKT check"
reproduces: rematch/el-bourkhissi-table1
protocol: kkt
clock: cpu
tolerance: 1e-6
limits: {time: 30}
solvers: [lal, scp, ipopt, auto]
problems:
  - {family: cutest, name: OPTCTRL3, size: [40, 400]}
  - {family: cutest, name: OPTCTRL3, size: 400, options: {lal: {rho: 7e5}}, label: OPTCTRL3 size=400 rho=7e5}
  - {family: cutest, name: OPTCTRL3, size: 1500, scale: full}
  - {family: cutest, name: DTOC4, size: [100, 500]}
  - {family: cutest, name: DTOC4, size: 1500, scale: full}
  - {family: cutest, name: DTOC5, size: 500}
  - {family: cutest, name: DTOC5, size: 500, options: {lal: {rho: 2e4}}, label: DTOC5 size=500 rho=2e4}
  - {family: cutest, name: DTOC5, size: 5000, scale: full}
  - {family: cutest, name: ORTHREGA, size: 4}
  - {family: cutest, name: ORTHREGA, size: [5, 6], scale: full}
  - {family: eq-qcqp, n: 10, m: 9}
  - {family: eq-qcqp, n: 20, m: 13}
  - {family: eq-qcqp, n: 50, m: 43}
  - {family: eq-qcqp, n: 100, m: 91, scale: full}
  - {family: eq-qcqp, n: 150, m: 140, scale: full}
  - {family: eq-qcqp, n: [1000, 10000], m: 500}
  - {family: eq-qcqp, n: 100000, m: [500, 1000], scale: full}
  - {family: eq-qcqp, n: 300000, m: 700, scale: full}
