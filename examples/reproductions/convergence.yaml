# The slope of the mean squared deviation against time, from 1e4 to 1e6 steps.
- spec:
    name: reproduce-convergence
    model: convergence
    params: {units: 5, radius: 1, learning_rate: 0.1, steps: 1e6}
    cases:
      - {decay_time: 100, decay_power: 0}
      - {decay_time: 100, decay_power: 0.3}
      - {decay_time: 100, decay_power: 0.5}
      - {decay_time: 100, decay_power: 1}
      - {decay_time: 10, decay_power: 1}
      - {decay_time: 10, decay_power: 2}
      - {decay_time: 100, schedule: exponential}
    replicates: 400
  quick: {replicates: 64}
  source: RMS 14.8
  sql: >
    SELECT *, exponent AS measured, se AS error
    FROM exponents($sweep, 'time', y := 'squared_deviation', x_min := 1e4)
  figures:
    - {kind: series, y: squared_deviation, caption: "The distance from equilibrium under each schedule."}
  claims:
    - claim: A constant rate leaves fluctuations (slope 0)
      where: decay_power = 0
      published: 0
      tolerance: 0.05
    - claim: The rate t^-0.3 converges, with that slope
      where: decay_power = 0.3
      published: -0.3
      tolerance: 0.05
    - claim: The rate t^-0.5 converges, with that slope
      where: decay_power = 0.5
      published: -0.5
      tolerance: 0.05
    - claim: The rate 1/t converges, with that slope
      where: decay_power = 1 AND decay_time = 100
      published: -1
      tolerance: 0.05
    - claim: Too small a rate 1/t converges more slowly
      source: independent simulation
      where: decay_power = 1 AND decay_time = 10
      published: -0.38
      tolerance: 0.05
    - claim: The rate t^-2 freezes (slope 0)
      where: decay_power = 2
      published: 0
      tolerance: 0.05
    - claim: An exponential decay freezes (slope 0)
      where: schedule = 'exponential'
      published: 0
      tolerance: 0.05
