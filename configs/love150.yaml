# 16,624 real Love waves at 150 s: the comparison of Spetzler, Trampert & Snieder (2002).
version: 1
title: Love waves at 150 s, with rays and with kernels
data:
  dataset: surface/ekstrom/wei_sum.02.L0150.1.txt
  errors: {floor: 2.0}     # the last 868 rows claim 0.2–0.7 s, but scatter by 10 s
basis: {type: harmonics, lmax: 40}
operators:
  ray: {type: great-circle}
  scattering: {type: rytov, half_band: 0.0025}
regularization:
  penalty: laplacian
  strength: {trace: 400}
output: {directory: out/love150}
