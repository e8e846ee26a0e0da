# A 3-D checkerboard on Ritsema's S and ScS paths, made with kernels and inverted both ways.
version: 1
title: A checkerboard in the mantle
data:
  - dataset: body/ritsema/database.S.0
    name: S
    period: 20
    average: 3             # merge paths whose ends are this many degrees apart
  - {dataset: body/ritsema/database.ScS.0, name: ScS, period: 20, average: 3}
basis: {type: cells, size: 5, layers: 12}
operators:
  ray: {type: body-ray}
  kernel: {type: banana-doughnut}
solver: {type: lsmr, tolerance: 1e-4}
experiments:
  checker: {type: checkerboard, size: 15, thickness: 964, amplitude: 0.02, forward: kernel, noise: 1}
output: {directory: out/mantle-checker}
