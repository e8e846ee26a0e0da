# Group speeds across Greenland at 10 to 50 s, with rays and kernels, from MSNoise-Tomo files.
version: 1
title: Greenland, Rayleigh group speeds
data:
  dataset: surface/greenland/TestGroupVel_*sGLISN.dat
  stations: surface/greenland/GLISN_STACoord.dat
  wave: rayleigh
  measurement: group
basis: {type: cells, size: 1, region: auto}
operators:
  ray: {type: great-circle}
  scattering: {type: rytov}
output: {directory: out/greenland}
