# Which widths and learning rates order a chain soonest?
name: sampled
model: ordering
params: {units: 32, neighborhood: gaussian}
sample:
  method: sobol
  num: 16
  params:
    sigma: {start: 1, stop: 16, log: true}
    learning_rate: {start: 0.05, stop: 0.9}
replicates: 200
