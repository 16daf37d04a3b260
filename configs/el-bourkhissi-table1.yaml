# All 23 rows of Table 1, under the paper's stopping rule. `nlal profile` draws its Figure 1 from them.
# The protocol gives lal the paper's settings, beta = 1 and rho = 1e3. A rho marked "inferred" is one
# that gives the published counts where the printed 1e3 does not: see el-bourkhissi-settings.yaml.
title: "El Bourkhissi and Necoara, Table 1 and Figure 1"
reproduces: el-bourkhissi/table1
protocol: el-bourkhissi
clock: cpu
limits: {time: 60}
repeats: 3
solvers: [lal, scp, ipopt]
problems:
  - {family: cutest, name: OPTCTRL3, size: 40, options: {lal: {rho: 1e10}}}                  # inferred
  - {family: cutest, name: OPTCTRL3, size: 400, options: {lal: {rho: 1e9}}}                  # inferred
  - {family: cutest, name: OPTCTRL3, size: 400, options: {lal: {rho: 7e5}}, label: OPTCTRL3 size=400 rho=7e5}
  - {family: cutest, name: OPTCTRL3, size: 1500, options: {lal: {rho: 1e10}}, scale: full}   # inferred
  - {family: cutest, name: DTOC4, size: 100, options: {lal: {rho: 1e8}}}                     # inferred
  - {family: cutest, name: DTOC4, size: 500, options: {lal: {rho: 1e9}}}                     # inferred
  - {family: cutest, name: DTOC4, size: 1500, options: {lal: {rho: 1e10}}, scale: full}      # inferred
  - {family: cutest, name: DTOC5, size: 500, options: {lal: {rho: 1e9}}}                     # inferred
  - {family: cutest, name: DTOC5, size: 500, options: {lal: {rho: 2e4}}, label: DTOC5 size=500 rho=2e4}
  - {family: cutest, name: DTOC5, size: 5000, options: {lal: {rho: 1e10}}, scale: full}      # inferred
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
