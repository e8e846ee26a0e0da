# Love waves at 50 s on 2,000 minor and 2,000 major arcs, in Barmin's format.
version: 1
title: Love waves at 50 s on minor and major arcs
data:
  dataset: surface/barmin/data_50
  wave: love
  period: 50
basis: {type: cells, size: 4}
operators:
  ray: {type: great-circle}
output: {directory: out/barmin}
