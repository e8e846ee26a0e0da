# The whole mantle: Rayleigh waves hold the top, and S, SS and ScS delays the rest.
version: 1
title: The mantle's shear speed from surface and body waves
data:                      # the body waves have already lost ellipticity and crust
  - {dataset: surface/ekstrom/wei_sum.02.R0040.1.txt, errors: {floor: 10}, corrections: [crust]}
  - {dataset: surface/ekstrom/R0075.1.txt, errors: {floor: 10}, corrections: [crust]}
  - {dataset: surface/ekstrom/R0150.1.txt, errors: {floor: 10}, corrections: [crust]}
  - {dataset: body/ritsema/database.S.0, name: S, errors: {floor: 3}, average: 6}
  - {dataset: body/ritsema/database.SS.0, name: SS, errors: {floor: 4}, average: 6}
  - {dataset: body/ritsema/database.ScS.0, name: ScS, errors: {floor: 3}, average: 6}
basis:
  type: harmonics
  lmax: 12
  layers: [24.4, 100, 200, 330, 500, 750, 1100, 1500, 1900, 2300, 2650, 2891]
  interpolation: linear
operators:
  ray: [great-circle, body-ray]
terms: [station]
output: {directory: out/whole-mantle, depths: [100, 500, 1100, 1900, 2650]}
