# With no neighborhood the map is a vector quantizer. The best code for a uniform square tiles it
# with hexagons, for a mean squared error of 0.1604 / units when there are many.
- spec:
    name: reproduce-som-quantization
    model: som
    params: {rows: 8, cols: 8, samples: 60000, held_out: 0.3, neighborhood: bubble, start: sample}
    cases:
      - {radius: 0, steps: 5e5, learning_rate: 0.2, learning_rate_end: 0.001}
      - {radius: 0, training: batch, epochs: 100}
      - {radius: 1, radius_end: 1, steps: 5e5, learning_rate: 0.2, learning_rate_end: 0.001}
    replicates: 20
  quick: {replicates: 3}
  sql: >
    SELECT *, mean * 64 / 0.1604 AS measured, se * 64 / 0.1604 AS error FROM summary($sweep)
    WHERE metric = 'held_out_squared_quantization_error'
  figures:
    - {y: held_out_squared_quantization_error, caption: "A neighborhood costs quantization error."}
  claims:
    - claim: Radius 0 is vector quantization (error / that of the best code)
      source: RMS eq. 14.5
      where: radius = 0 AND training = 'online'
      published: 1
      tolerance: 0.08
    - claim: In batch training it is the LBG procedure (likewise)
      source: RMS eq. 14.4
      where: training = 'batch'
      published: 1
      tolerance: 0.08
    - claim: A neighborhood no longer minimises that error (share of runs above radius 0)
      source: RMS 14.3
      sql: >
        SELECT avg((held_out_squared_quantization_error > worst)::INT) AS measured,
          sqrt(measured * (1 - measured) / count(*)) AS error
        FROM sweep_runs($sweep), (
          SELECT max(held_out_squared_quantization_error) AS worst
          FROM sweep_runs($sweep) WHERE radius = 0
        )
        WHERE radius = 1
      published: 1
      tolerance: 0.05

# The distance to the nearest unit is at least that to the curve through the units.
- spec:
    name: reproduce-som-principal-curve
    model: som
    params: {distribution: band, rows: 1, cols: 20, sigma: 6}
    replicates: 100
  sql: >
    SELECT avg((squared_quantization_error < pca_squared_error)::INT) AS measured,
      sqrt(measured * (1 - measured) / count(*)) AS error
    FROM sweep_runs($sweep)
  figures:
    - {kind: replay, caption: "A chain finds the curve through a band."}
  claims:
    - claim: A chain through a curved band beats the principal axis (share of runs)
      source: RMS eq. 14.15
      published: 1
      tolerance: 0.05
