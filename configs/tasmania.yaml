# Relative teleseismic P residuals under northern Tasmania, in a regional box.
version: 1
title: Northern Tasmania from teleseismic residuals
data:
  dataset: body/tasmania/*.ttr
  earth_model: ak135
basis:
  type: cells
  size: 0.2
  region: [143.6, 149.4, -43, -39.8]
  layers: [0, 20, 40, 65, 90, 120, 150, 200]
operators:
  ray: {type: body-ray}
speeds: vp
terms: [station]           # the ground under each station, which no cell can hold
output: {directory: out/tasmania, sections: [[-41.4, 144.4, -41.4, 148.6]]}
