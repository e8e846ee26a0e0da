# A refraction line with 714 picks. The run chooses the grid, the start and the theory.
version: 1
title: The Koenigsee refraction line
data: {dataset: local/koenigsee/koenigsee.sgt}
output: {directory: out/koenigsee}
