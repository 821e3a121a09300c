# A spectrum is judged by its worst wavenumber: the amplitude's ratio to theory furthest from 1.
# The tolerances are what an independent simulation reached.
- spec:
    name: reproduce-box-nearest
    model: box
    params: {units: 32, learning_rate: 0.01, burn_in: 5e6, steps: 4e7, snapshots: 20000}
    grid: {half_height: [1e-4, 1.3, 1.5]}
    replicates: 8
  quick: {params: {burn_in: 2e6, steps: 1e7, snapshots: 5000}, replicates: 3}
  sql: &worst >
    SELECT *, sqrt(mean / theory) AS measured, measured * se / mean / 2 AS error
    FROM series($sweep)
    WHERE theory > 0 AND coalesce(x * sigma <= 2.5, true)
    QUALIFY row_number() OVER (PARTITION BY point_id, series ORDER BY abs(measured - 1) DESC) = 1
  figures:
    - {kind: series, y: transverse_power, caption: "The spectrum of heights grows toward the critical height."}
    - {kind: series, y: soft_power, where: {half_height: 1e-4}, caption: "The soft mode of a flat map."}
  claims:
    - claim: 32 x 32, s = 1e-4, soft amplitude / theory
      source: RMS eq. 14.88
      where: half_height < 1 AND series = 'soft_power'
      published: 1
      tolerance: 0.1
      quick: false
    - claim: 32 x 32, s = 1e-4, hard amplitude / theory
      source: RMS eq. 14.89
      where: half_height < 1 AND series = 'hard_power'
      published: 1
      tolerance: 0.08
    - claim: 32 x 32, s = 1e-4, transverse amplitude / theory
      source: RMS eq. 14.90
      where: half_height < 1 AND series = 'transverse_power'
      published: 1
      tolerance: 0.03
    - claim: 32 x 32, s = 1.3, transverse amplitude / theory
      source: RMS eq. 14.90
      where: half_height = 1.3 AND series = 'transverse_power'
      published: 1
      tolerance: 0.03
      quick: false
    - claim: 32 x 32, s = 1.5, transverse amplitude / theory
      source: RMS eq. 14.90
      where: half_height = 1.5 AND series = 'transverse_power'
      published: 1
      tolerance: 0.08
      quick: false
    - claim: Critical height, nearest neighbours
      source: RMS 14.9.2
      sql: &height >
        SELECT critical AS measured, se AS error
        FROM critical_points($sweep, 'half_height', 'transverse_power')
      published: 1.549
      tolerance: 0.077
    - claim: Critical wavelength, nearest neighbours
      source: RMS 14.9.2
      sql: &wavelength >
        SELECT wavelength AS measured, wavelength_se AS error
        FROM critical_points($sweep, 'half_height', 'transverse_power')
      published: 3.45
      tolerance: 0.35

- spec:
    name: reproduce-box-chain
    model: box
    params: {lattice_dims: 1, units: 128, neighborhood: gaussian, sigma: 5, burn_in: 1e5, steps: 1e7, snapshots: 10000}
    grid: {half_height: [0.1, 7, 9]}
    replicates: 8
  quick: {params: {steps: 3e6, snapshots: 3000}, replicates: 3}
  sql: *worst
  figures:
    - {kind: series, y: transverse_power, x_max: 0.7, caption: "The spectrum of a chain's heights."}
  claims:
    - claim: Chain, s = 0.1, longitudinal amplitude / theory
      source: RMS eq. 14.91
      where: half_height = 0.1 AND series = 'hard_power'
      published: 1
      tolerance: 0.03
      quick: false
    - claim: Chain, s = 0.1, transverse amplitude / theory
      source: RMS eq. 14.92
      where: half_height = 0.1 AND series = 'transverse_power'
      published: 1
      tolerance: 0.03
    - claim: Chain, s = 9, transverse amplitude / theory
      source: RMS eq. 14.92
      where: half_height = 9 AND series = 'transverse_power'
      published: 1
      tolerance: 0.08
    - claim: Critical height 2.02 sigma, chain with sigma 5
      source: RMS 14.9.1
      sql: *height
      published: 10.1
      tolerance: 0.505
    - claim: Critical wavelength 4.44 sigma, chain with sigma 5
      source: RMS 14.9.1
      sql: *wavelength
      published: 22.2
      tolerance: 2.2

# The simulation that the chapter leaves out, against its formulas as printed.
- spec:
    name: reproduce-box-gaussian
    model: box
    params: {units: 48, neighborhood: gaussian, sigma: 3, burn_in: 2e5, steps: 2e6}
    grid: {half_height: [0.1, 4, 5.3]}
    replicates: 6
  quick: {params: {units: 32, burn_in: 1e5, steps: 8e5}, grid: {half_height: [0.1, 5.3]}, replicates: 3}
  sql: >
    WITH modes AS (
      SELECT *, pow(x * sigma, 2) AS q, exp(-q / 2) AS g, pow(half_height, 2) AS s2,
        learning_rate * pi() * sigma * sigma * g * g * CASE series
          WHEN 'soft_power' THEN 1 / (12 * (1 - g))
          WHEN 'hard_power' THEN (12 * q * sigma * sigma + 1) / (12 - 12 * (1 - q) * g)
          ELSE s2 / (3 - s2 * x * x * g)
        END AS printed
      FROM series($sweep) WHERE x * sigma <= 2.5
    )
    SELECT *, sqrt(mean / printed) AS measured, measured * se / mean / 2 AS error FROM modes
    QUALIFY row_number() OVER (PARTITION BY point_id, series ORDER BY abs(measured - 1) DESC) = 1
  figures:
    - {kind: series, y: soft_power, x_max: 1.2, caption: "The soft mode with a Gaussian leaves its theory at large k."}
  claims:
    - claim: 2-D Gaussian, s = 0.1, soft amplitude / theory
      source: RMS eq. 14.82
      where: half_height = 0.1 AND series = 'soft_power'
      published: 1
      tolerance: 0.1
    - claim: 2-D Gaussian, s = 0.1, hard amplitude / theory
      source: RMS eq. 14.83
      where: half_height = 0.1 AND series = 'hard_power'
      published: 1
      tolerance: 0.1
    - claim: 2-D Gaussian, s = 0.1, transverse amplitude / theory
      source: RMS eq. 14.84
      where: half_height = 0.1 AND series = 'transverse_power'
      published: 1
      tolerance: 0.1
    - claim: 2-D Gaussian, s = 5.3, transverse amplitude / theory
      source: RMS eq. 14.84
      where: half_height = 5.3 AND series = 'transverse_power'
      published: 1
      tolerance: 0.1
      quick: false
    - claim: Critical height 2.02 sigma, 2-D with sigma 3
      source: RMS 14.9.1
      sql: *height
      published: 6.06
      tolerance: 0.303

# The chapter gives no sigma for Figs. 14.5 and 14.6, and no rate for Fig. 14.12.
- spec:
    name: reproduce-box-folds
    model: box
    params: {units: 40, neighborhood: gaussian, snapshots: 20}
    cases:
      - {half_height: 5, sigma: 3, burn_in: 2e5, steps: 1e4}
      - {half_height: 7, sigma: 3, burn_in: 2e5, steps: 1e4}
      - {half_height: 4, sigma: 1.4, learning_rate: 0.3, burn_in: 9000, steps: 1000}
    replicates: 20
  quick: {replicates: 4}
  figures:
    - {kind: replay, where: {half_height: 4}, caption: "Stripes form in a tall box."}
  claims:
    - claim: A box of height 10 leaves the map flat (share with rms under 0.2 s)
      source: RMS Fig. 14.5
      mean_of: transverse_rms < 0.2
      where: half_height = 5
      published: 1
      tolerance: 0.1
    - claim: One of height 14 folds it (share over 0.2 s)
      source: RMS Fig. 14.6
      mean_of: transverse_rms > 0.2
      where: half_height = 7
      published: 1
      tolerance: 0.1
    - claim: Stripes form within 1e4 steps (likewise)
      source: RMS Fig. 14.12
      mean_of: transverse_rms > 0.2
      where: half_height = 4
      published: 1
      tolerance: 0.1
