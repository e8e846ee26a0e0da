# Radial anisotropy under the eastern Himalaya, from Love and Rayleigh waves at 5 to 40 s.
version: 1
title: The eastern Himalaya in depth
data:
  dataset: surface/himalaya/All*.dat
  periods: surface/himalaya/DRadiSurfTomo.in
basis:
  type: splines
  size: 0.6
  layers: [0, 5, 10, 15, 22, 30, 40, 50, 62, 80, 120]
  interpolation: linear
operators:
  ray: {type: great-circle}
unknowns: [vsv, vsh]
output: {directory: out/himalaya-depth}
