# The Taipei basin at 26 periods from 0.5 to 3 s, from a DSurfTomo file.
version: 1
title: The Taipei basin, Rayleigh waves from 0.5 to 3 s
data:
  dataset: surface/taipei/surfdataTB.dat
  periods: surface/taipei/DSurfTomo.in     # or list them: [0.5, 0.6, ...]
basis: {type: splines, size: 0.02, region: auto}
operators:
  ray: {type: great-circle}
output:
  directory: out/taipei
  points: [[25.07, 121.47], [25.04, 121.55]]     # for dispersion curves
