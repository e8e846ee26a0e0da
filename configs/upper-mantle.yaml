# The upper mantle from 194,000 Rayleigh waves at seven periods, with rays and with kernels.
version: 1
title: The upper mantle's shear speed from Rayleigh waves
data:                      # the files' errors are too small, or not in seconds
  - {dataset: surface/ekstrom/wei_sum.02.R0040.1.txt, errors: {floor: 10}, corrections: [crust]}
  - {dataset: surface/visser/summ.R.000.051.txt, errors: {floor: 10}, corrections: [crust]}
  - {dataset: surface/ekstrom/R0075.1.txt, errors: {floor: 10}, corrections: [crust]}
  - {dataset: surface/visser/summ.R.000.100.txt, errors: {floor: 10}, corrections: [crust]}
  - {dataset: surface/ekstrom/R0150.1.txt, errors: {floor: 10}, corrections: [crust]}
  - {dataset: surface/gdm52/summ.R.000.200.txt, errors: {floor: 10}, corrections: [crust]}
  - {dataset: surface/gdm52/summ.R.000.250.txt, errors: {floor: 10}, corrections: [crust]}
basis:
  type: harmonics
  lmax: 12
  layers: [24.4, 90, 160, 240, 340, 480, 670]
  interpolation: linear
operators:
  ray: {type: great-circle}
  kernel: {type: rytov}
output: {directory: out/upper-mantle, depths: [90, 160, 340]}
