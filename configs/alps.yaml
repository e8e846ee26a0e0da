# The Eastern Alps at 20 s: four theories on splines, judged on held-out stations.
version: 1
title: The Eastern Alps, Rayleigh waves at 20 s
data:
  dataset: surface/eastalps/dataset_eastalps.dat
  period: 20               # the file also holds 2.5 s; without this key each gets a map
basis: {type: splines, size: 0.3, region: auto}
operators:
  straight: {type: great-circle}
  bent: {type: bent-ray, iterations: 2}
  kernel: {type: rytov}
  wave: {type: helmholtz, iterations: 2}
appraisal: {cross_validation: true}
output: {directory: out/alps}
