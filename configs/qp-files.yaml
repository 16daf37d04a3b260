# NLAL_DATA=path/to/models nlal run qp-files
title: Every MPS, QPS, LP, QPLIB, .mat and .npz file below the folder that NLAL_DATA names
protocol: kkt
tolerance: 1e-6
limits: {time: 30}
solvers: [auto, piqp, ipopt, cvx]
problems:
  - {family: sparse-qp, file: $NLAL_DATA}
