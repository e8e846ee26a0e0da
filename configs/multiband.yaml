# P times in eight bands, from a raydata file through every correction. Too few to map the Earth.
version: 1
title: Multi-band P times from four earthquakes
data:
  dataset: body/sigloch/dataset1_wri_original
  earth_model: iasp91
  corrections: [ellipticity, crust2.0, elevation, dispersion]
basis: {type: cells, size: 10, layers: 6}
operators:
  ray: {type: body-ray}
  kernel: {type: banana-doughnut}
terms: [event]
output: {directory: out/multiband}
