# Rays against kernels on synthetic delays. Downloads nothing.
version: 1
title: "Demo: synthetic Love waves at 100 s"
data:
  dataset: demo            # for your own table, put `file: measurements.csv` here instead
  credit: synthetic delays, made with Rytov kernels in a random map, plus noise.
  wave: love
  period: 100
basis: {type: harmonics, lmax: 30}
operators:
  ray: {type: great-circle}
  scattering: {type: rytov}
output: {directory: out/demo}
