# The best exponents that half an hour on two cores can buy, for a symmetric and an asymmetric chain.
name: ordering-limits
model: ordering
cases:
  - {units: 12}
  - {units: 16}
  - {units: 24}
  - {units: 32}
  - {units: 48}
  - {units: 64}
  - {units: 96, max_steps: 1e8}
  - {units: 128, max_steps: 1e8}
  - {units: 192, max_steps: 1e9}
  - {units: 256, max_steps: 1e9}
  # A few asymmetric chains never order. Medians allow for that, and low caps keep them cheap.
  - {neighborhood: gaussian, sigma: 2, asymmetry: 1.5, units: 96, max_steps: 1e5}
  - {neighborhood: gaussian, sigma: 2, asymmetry: 1.5, units: 192, max_steps: 2e5}
  - {neighborhood: gaussian, sigma: 2, asymmetry: 1.5, units: 384, max_steps: 6e5}
  - {neighborhood: gaussian, sigma: 2, asymmetry: 1.5, units: 768, max_steps: 2e6}
  - {neighborhood: gaussian, sigma: 2, asymmetry: 1.5, units: 1536, max_steps: 8e6}
  - {neighborhood: gaussian, sigma: 2, asymmetry: 1.5, units: 3072, max_steps: 3e7}
replicates: 20
precision:
  metric: ordering_time
  statistic: median
  x: units
  limit_error: 0.02
  budget: 2.5e10
