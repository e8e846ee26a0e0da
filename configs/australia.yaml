# Ambient-noise Rayleigh waves at 5 s across Australia, from a SeisLib file.
version: 1
title: Australia, Rayleigh waves at 5 s
data:
  dataset: surface/australia/sw_tomography.npz
  wave: rayleigh
  period: 5
basis: {type: cells, size: 0.3, equal_area: false, region: auto}
operators:
  ray: {type: great-circle}
output: {directory: out/australia}
