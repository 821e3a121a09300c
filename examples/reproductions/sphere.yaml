# The paper shows single runs. Such a claim counts as reproduced if most runs bear it out.
- spec:
    name: reproduce-sphere-ordering
    model: sphere
    grid: {outer_gain: [0, 0.25]}
    replicates: 4000
  quick: {replicates: 300}
  source: independent simulation
  sql: SELECT *, median AS measured, (median_high - median_low) / 3.92 AS error FROM ordering_times($sweep)
  figures:
    - {kind: survival, caption: "An outer ring orders the map sooner."}
  claims:
    - claim: Eq. 3 orders the map (share of runs, 8000 steps)
      source: Kohonen, Simulations 1 and 2
      mean_of: ordered
      where: outer_gain = 0
      published: 1
      tolerance: 0.5
      quick: false
    - claim: Share that orders with eight neighbours
      mean_of: ordering_time IS NOT NULL
      where: outer_gain = 0
      published: 0.58
      tolerance: 0.1
      quick: false
    - claim: Share that orders with an outer ring
      mean_of: ordering_time IS NOT NULL
      where: outer_gain = 0.25
      published: 0.58
      tolerance: 0.1
      quick: false
    - claim: Median ordering time with eight neighbours
      where: outer_gain = 0
      published: 3670
      tolerance: 920
      quick: false
    - claim: Median ordering time with an outer ring
      where: outer_gain = 0.25
      published: 880
      tolerance: 220
      quick: false
    - claim: The outer ring orders sooner (share of pairs of runs, not both censored)
      source: Kohonen, Simulation 3
      sql: &pairs >
        WITH pairs AS (
          SELECT ring.unordered_steps < plain.unordered_steps AS sooner,
            ring.contraction > plain.contraction AS tighter, ring.ordered AND plain.ordered AS both_ordered,
            ring.unordered_steps != plain.unordered_steps AS decided
          FROM sweep_runs($sweep) AS plain JOIN sweep_runs($sweep) AS ring USING (replicate)
          WHERE plain.outer_gain = 0 AND ring.outer_gain > 0
        )
        SELECT outcome, avg(met::INT) AS measured, sqrt(measured * (1 - measured) / count(*)) AS error
        FROM (
          SELECT 'sooner' AS outcome, sooner AS met FROM pairs WHERE decided
          UNION ALL SELECT 'tighter', tighter FROM pairs WHERE both_ordered
        )
        GROUP BY outcome
      where: outcome = 'sooner'
      published: 1
      tolerance: 0.5
    - claim: But its final map is worse (share of ordered pairs in which it contracts more)
      source: Kohonen, Simulation 3
      sql: *pairs
      where: outcome = 'tighter'
      published: 1
      tolerance: 0.5
    - claim: Eight orientations are equally likely (the share furthest from 1/8)
      source: Kohonen, 2.2
      sql: >
        SELECT count(*) / sum(count(*)) OVER () AS measured, sqrt(7 / 64 / sum(count(*)) OVER ()) AS error
        FROM sweep_runs($sweep) WHERE ordered GROUP BY orientation
        ORDER BY abs(measured - 0.125) DESC LIMIT 1
      published: 0.125
      tolerance: 0.015
      quick: false

- spec:
    name: reproduce-sphere-pinned
    model: sphere
    params: {outer_gain: 0.25, pinned_corners: 3}
    replicates: 400
  quick: {replicates: 40}
  figures:
    - {kind: replay, caption: "A map with three fixed corners."}
  claims:
    - claim: Three fixed units set the orientation (share of ordered runs)
      source: Kohonen, 2.2
      mean_of: orientation = 0
      published: 1
      tolerance: 0.02

- spec:
    name: reproduce-sphere-occupation
    model: sphere
    params: {rows: 10, cols: 10}
    grid: {right_share: [0.1, 0.3, 0.5, 0.7, 0.9]}
    replicates: 200
  quick: {replicates: 30}
  source: independent simulation
  figures:
    - {y: occupation, caption: "Units go where the inputs are."}
  claims:
    - {claim: "Units in a half drawn 10% of the time", mean_of: occupation, where: right_share = 0.1, published: 0.13, tolerance: 0.04}
    - {claim: "Units in a half drawn 30% of the time", mean_of: occupation, where: right_share = 0.3, published: 0.35, tolerance: 0.04}
    - {claim: "Units in a half drawn 50% of the time", mean_of: occupation, where: right_share = 0.5, published: 0.5, tolerance: 0.04}
    - {claim: "Units in a half drawn 70% of the time", mean_of: occupation, where: right_share = 0.7, published: 0.66, tolerance: 0.04}
    - {claim: "Units in a half drawn 90% of the time", mean_of: occupation, where: right_share = 0.9, published: 0.87, tolerance: 0.04}
    - claim: Occupation is about proportional to frequency (slope)
      source: Kohonen, Fig. 11
      sql: >
        SELECT regr_slope(occupation, right_share) AS measured,
          abs(measured) * sqrt((1 / regr_r2(occupation, right_share) - 1) / (count(*) - 2)) AS error
        FROM sweep_runs($sweep)
      published: 1
      tolerance: 0.2

- spec:
    name: reproduce-sphere-physical
    model: sphere
    params: {learning_rate: 1, steps: 4000}
    cases:
      - {activity: threshold, margin: 0.05}
      - {activity: threshold, margin: 0.1}
      - {activity: threshold, margin: 0.2}
      - {activity: threshold, radius: 5}
      - {activity: threshold, background: 0.1}
      - {activity: threshold, radius: 0, margin: 0.15, start: positive}
      - {activity: threshold, radius: 0, margin: 0.4}
      - {activity: threshold, normalisation: sum, start: positive}
      - {activity: implicit, start: positive}
    replicates: 200
  quick: {replicates: 30}
  figures:
    - {y: contraction, caption: "How far each variant contracts the map."}
  claims:
    - claim: Eq. 9 with epsilon 0.05 orders (share of runs)
      source: Kohonen, Simulation 6; independent simulation
      mean_of: ordering_time IS NOT NULL
      where: &plain activity = 'threshold' AND margin = 0.05 AND radius = 1 AND background = 0 AND start = 'random'
      published: 0.9
      tolerance: 0.15
    - claim: And contracts the map
      source: Kohonen, 4.2; independent simulation
      mean_of: contraction
      where: *plain
      published: 0.17
      tolerance: 0.04
    - claim: A background of 0.1 changes little (share that orders)
      source: Kohonen, 3.3
      mean_of: ordering_time IS NOT NULL
      where: background = 0.1
      published: 1
      tolerance: 0.5
    - claim: Eq. 8 orders too (share of runs, positive first weights)
      source: Kohonen, 3.3
      mean_of: ordering_time IS NOT NULL
      where: activity = 'implicit'
      published: 1
      tolerance: 0.5
    - claim: Epsilon 0.1 collapses the map (share with collapse over 0.5)
      source: Kohonen, Simulation 6
      mean_of: collapse > 0.5
      where: margin = 0.1
      published: 1
      tolerance: 0.5
    - claim: Contraction at epsilon 0.2
      source: independent simulation
      mean_of: contraction
      where: margin = 0.2
      published: 0.95
      tolerance: 0.04
    - claim: Too long an interaction collapses it (share, radius 5)
      source: Kohonen, 4.4
      mean_of: collapse > 0.5
      where: radius = 5
      published: 1
      tolerance: 0.5
    - claim: Too short a one with poor selectivity pinches it (share over 0.5, not collapsed)
      source: Kohonen, 4.3
      mean_of: pinch > 0.5 AND collapse < 0.5
      where: margin = 0.15
      published: 1
      tolerance: 0.5
    - claim: Without interaction a unit takes over (share with focusing over 0.5)
      source: Kohonen, 4.5
      mean_of: focusing > 0.5
      where: margin = 0.4
      published: 1
      tolerance: 0.5
    - claim: The wrong norm focuses too (share in which a unit wins 8 fair shares, eq. 11)
      source: Kohonen, 4.5
      mean_of: focusing > 8 / 64
      where: normalisation = 'sum'
      published: 1
      tolerance: 0.5
