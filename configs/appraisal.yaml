# The whole appraisal of the Love 150 s maps: tests, resolution, uncertainty, and which theory wins.
version: 1
title: How far to trust the Love 150 s maps
data:
  dataset: surface/ekstrom/wei_sum.02.L0150.1.txt
  errors: {floor: 2.0}
basis: {type: harmonics, lmax: 40}
operators:
  ray: {type: great-circle}
  scattering: {type: rytov, half_band: 0.0025}
experiments:
  coarse: {type: checkerboard, size: 30, forward: scattering, noise: 1}
  fine: {type: checkerboard, size: 12, forward: scattering, noise: 1}
appraisal:
  resolution: true
  uncertainty: true
  points: [[-20, -120]]
  bootstrap: event
  sola: {width: 2500}
  cross_validation: event
  period_scan: true
output: {directory: out/appraisal}
