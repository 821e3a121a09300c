# Which width of a Gaussian neighborhood orders a chain fastest?
name: best-width
model: ordering
params: {neighborhood: gaussian, max_steps: 1e5}
grid:
  units: [10, 20, 40]
search:
  minimize: ordering_time
  params:
    sigma: {start: 2, stop: 200, log: true}
  points: 32
replicates: 1000
