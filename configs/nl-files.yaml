# NLAL_DATA=path/to/models nlal run nl-files
title: Every AMPL .nl file below the folder that NLAL_DATA names
protocol: kkt
tolerance: 1e-6
limits: {time: 30}
solvers: [auto, ipopt, uno]
problems:
  - {family: nl, file: $NLAL_DATA}
