# Does a lopsided neighborhood change the exponent?
name: neighborhoods
model: ordering
# A few lopsided chains get stuck, so compare medians: somsweep show neighborhoods --statistic median
params: {max_steps: 1e6}
cases:
  - {neighborhood: bubble, radius: 2}
  - {neighborhood: gaussian, sigma: 2, asymmetry: 1}
  - {neighborhood: gaussian, sigma: 2, asymmetry: 1.5}
grid:
  units: {start: 24, stop: 96, num: 5, log: true}
replicates: 300
