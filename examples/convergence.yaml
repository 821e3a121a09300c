# How fast does each learning-rate decay bring a chain to rest?
# Then: somsweep show convergence --y squared_deviation --x-min 1e4
name: convergence
model: convergence
grid:
  decay_power: [0, 0.3, 0.5, 1, 2]
replicates: 200
