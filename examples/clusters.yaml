# At what strength does lateral feedback turn a smooth input into a cluster?
name: clusters
model: lateral
params: {noise: 0.02}
grid:
  coupling: {start: 0.02, stop: 0.14, step: 0.02}
replicates: 10
