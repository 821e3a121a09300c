# How does the time a chain needs to order grow with its length?
name: ordering-vs-length
model: ordering
params: {neighborhood: bubble, radius: 1, learning_rate: 0.1, max_steps: 1e7}
grid:
  units: [8, 12, 16, 24, 32, 64]
replicates: 800
seed: 0
