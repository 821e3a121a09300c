# Narrow inhibition mixes patterns, and wide inhibition leaves cells untrained.
name: layers
model: hierarchy
params: {cells: [25, 8], lessons: [lines, orientations]}
grid:
  inhibition: [[1, 1], [3, 1], [5, 1], [8, 1], [12, 1]]
replicates: 40
