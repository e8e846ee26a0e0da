# 91 earthquakes in Iceland, from VELEST's three files: vp, vp/vs and new hypocentres.
version: 1
title: Hengill, with rays and with Fresnel volumes
data:
  dataset: local/hengill/CS_invertratio1_PS.cnv
  stations: local/hengill/CS_invertratio1_PS.sta
  earth_model: local/hengill/CS_invertratio1_PS.mod
  period: 0.1              # the files give none; only the kernels use it
operators: {ray: eikonal, kernel: fresnel-volume}
experiments:
  checkerboard: {type: checkerboard, size: 0.08}
appraisal: {uncertainty: true}
output: {directory: out/hengill}
