# Shear velocity under the Taipei basin, from Rayleigh waves at 26 periods.
version: 1
title: The Taipei basin in depth
data:
  dataset: surface/taipei/surfdataTB.dat
  periods: surface/taipei/DSurfTomo.in
basis:
  type: splines
  size: 0.02
  layers: [0, 0.2, 0.4, 0.6, 0.8, 1.1, 1.4, 1.8, 2.5, 3.8]
  interpolation: linear
operators:
  ray: {type: bent-ray}
terms: [station]
output: {directory: out/taipei-depth}
