# Tolerances on means are three times the combined error of the reference and of a quick run.
- spec:
    name: reproduce-ordering-means
    model: ordering
    cases:
      - {units: 5}
      - {units: 8}
      - {units: 10}
      - {units: 12}
      - {units: 16}
      - {units: 24}
      - {units: 32}
      - {units: 20, neighborhood: gaussian, sigma: 4}
    replicates: 20000
  quick: {replicates: 2000}
  source: independent simulation
  sql: SELECT *, mean AS measured, mean_se AS error FROM ordering_times($sweep)
  figures:
    - {kind: scaling, where: {neighborhood: bubble}, x_min: 8, caption: "The mean ordering time against length."}
    - {kind: survival, where: {neighborhood: bubble}, caption: "The share of chains not yet ordered."}
  claims:
    - {claim: "Mean ordering time, 5 units", where: units = 5, published: 57.5, tolerance: 3.6}
    - {claim: "Mean ordering time, 8 units", where: units = 8, published: 463.5, tolerance: 21}
    - {claim: "Mean ordering time, 10 units", where: units = 10, published: 969.6, tolerance: 41}
    - {claim: "Mean ordering time, 16 units", where: units = 16, published: 4614, tolerance: 180}
    - {claim: "Mean ordering time, 32 units", where: units = 32, published: 41960, tolerance: 1750}
    - claim: Mean ordering time, 10 units
      source: MiniSom 2.3.6
      where: units = 10
      published: 984
      tolerance: 56
    - claim: Mean ordering time, 20 units, Gaussian sigma 4
      source: MiniSom 2.3.6
      where: units = 20
      published: 133.4
      tolerance: 6
    - claim: Ordering exponent over 8 to 32 units
      sql: SELECT *, exponent AS measured, se AS error FROM exponents($sweep, 'units', x_min := 8)
      where: neighborhood = 'bubble'
      published: 3.25
      tolerance: 0.05
    - claim: Share of 5-unit chains that start ordered, 2 / 5!
      source: exact
      sql: >
        SELECT avg((steps = 0)::INT) AS measured, sqrt(measured * (1 - measured) / count(*)) AS error
        FROM sweep_runs($sweep) WHERE units = 5
      published: 0.016667
      tolerance: 0.0086

- spec: {name: reproduce-ordering-64, model: ordering, params: {units: 64}, replicates: 1000}
  sql: SELECT mean AS measured, mean_se AS error FROM ordering_times($sweep)
  figures:
    - {kind: replay, caption: "One chain of 64 units loses its kinks."}
  claims:
    - claim: Mean ordering time, 64 units
      source: independent simulation
      published: 355700
      tolerance: 28000
      quick: false

# A few asymmetric chains never order, so these are exponents of the median.
- spec:
    name: reproduce-ordering-asymmetry
    model: ordering
    params: {neighborhood: gaussian, sigma: 2}
    cases:
      - {units: 48, max_steps: 1e5}
      - {units: 96, max_steps: 2e5}
      - {units: 192, max_steps: 1.5e6}
      - {asymmetry: 1.5, units: 48, max_steps: 1e5}
      - {asymmetry: 1.5, units: 96, max_steps: 1e5}
      - {asymmetry: 1.5, units: 192, max_steps: 2e5}
      - {asymmetry: 1.5, units: 384, max_steps: 5e5}
    replicates: 400
  sql: >
    SELECT *, exponent AS measured, se AS error
    FROM local_slopes($sweep, 'units', statistic := 'median')
  figures:
    - {kind: scaling, x: units, statistic: median, caption: "Asymmetry lowers the exponent."}
  claims:
    - claim: Ordering time grows as N^3 (Gaussian, 96 to 192 units)
      source: Aoki and Aoyagi 2007
      where: asymmetry = 1 AND x_from = 96
      published: 3
      tolerance: 0.3
      quick: false
    - claim: With asymmetry 1.5 it grows as N^2 (192 to 384 units)
      source: Aoki and Aoyagi 2007
      where: asymmetry = 1.5 AND x_from = 192
      published: 2
      tolerance: 0.3
      quick: false
    - claim: Slope from 48 to 96 units, Gaussian
      source: independent simulation, 50 runs
      where: asymmetry = 1 AND x_from = 48
      published: 2.5
      tolerance: 0.45
      quick: false
    - claim: Slope from 48 to 96 units, asymmetry 1.5
      source: independent simulation, 50 runs
      where: asymmetry = 1.5 AND x_from = 48
      published: 1.4
      tolerance: 0.45
      quick: false
