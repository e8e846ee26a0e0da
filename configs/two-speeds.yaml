# P and S speeds in the mantle from five phases, and the ratio of their anomalies with depth.
version: 1
title: The mantle's two speeds from PP, S, SS, ScS and SKS
data:                      # merge paths whose ends share boxes of 5°
  - {dataset: body/ritsema/database.PP.0, name: PP, average: 5}
  - {dataset: body/ritsema/database.S.0, name: S, phase: [S, Sdiff], average: 5}
  - {dataset: body/ritsema/database.SS.0, name: SS, average: 5}
  - {dataset: body/ritsema/database.ScS.0, name: ScS, average: 5}
  - {dataset: body/ritsema/database.SKS.0, name: SKS, average: 5}
basis: {type: cells, size: 10, layers: 10}
operators:
  ray: {type: body-ray}
unknowns: [vp, vs]
terms: [station]
solver: {type: lsmr, tolerance: 1e-4}
output: {directory: out/two-speeds, depths: [150, 700, 1300, 2000, 2750]}
