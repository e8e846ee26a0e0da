# The mantle from a quarter of a million S, SS and ScS delays, with rays and with kernels.
version: 1
title: The mantle's shear speed from S, SS and ScS
data:
  - dataset: body/ritsema/database.S.0
    name: S
    period: 20             # the files give none; ellipticity and crust are already removed
  - {dataset: body/ritsema/database.SS.0, name: SS, period: 20}
  - {dataset: body/ritsema/database.ScS.0, name: ScS, period: 20}
basis: {type: cells, size: 4, layers: 18}
operators:
  ray: {type: body-ray}
  kernel: {type: banana-doughnut}
terms: [station]
solver: {type: lsmr, tolerance: 1e-4}
output: {directory: out/mantle, depths: [240, 720, 1200, 2000, 2800]}
