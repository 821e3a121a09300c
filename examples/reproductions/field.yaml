- spec:
    name: reproduce-field
    model: field
    cases:
      - {afferent_spread: 0.03}
      - {afferent_spread: 0.05}
      - {slope: 5}
      - {transfer: step}
      - {transfer: linear}
      - {afferent_spread: 0.03, afferents: sharpened, density_variation: 0.1, steps: 1500}
    replicates: 20
  quick: {replicates: 3}
  figures:
    - {y: columnarity, caption: "How far each map is from continuous."}
    - {kind: replay, where: {afferent_spread: 0.05}, caption: "A map that has broken into columns."}
  claims:
    - claim: Learning ends in a solution of the master equation (residual)
      source: Zhang eq. 2.4
      mean_of: residual
      where: &plain afferent_spread = 0.03 AND slope = 12 AND afferents = 'gaussian'
      published: 0
      tolerance: 0.001
    - claim: The map is continuous at an afferent spread of 0.03 (share of runs)
      source: independent simulation
      mean_of: continuous
      where: *plain
      published: 1
      tolerance: 0.1
    - claim: It breaks into columns at 0.05
      source: Zhang, 1; independent simulation
      mean_of: columns > 1
      where: afferent_spread = 0.05
      published: 1
      tolerance: 0.1
    - claim: Step and linear cells form continuous maps too
      source: Zhang, 3
      mean_of: continuous
      where: transfer != 'sigmoid'
      published: 1
      tolerance: 0.1
    - claim: A continuous map's peaks are parabolic (ellipticity)
      source: Zhang eq. 4.16
      mean_of: ellipticity
      where: *plain
      published: 0
      tolerance: 0.05
    - claim: A columnar map's are elliptic (share with ellipticity over 0.05)
      source: Zhang eq. 4.17
      mean_of: coalesce(ellipticity > 0.05, false)
      where: afferent_spread = 0.05
      published: 1
      tolerance: 0.1
    - claim: V11 / (V22 mu'^2), where the magnification varies
      source: Zhang eq. 4.11
      mean_of: curvature_ratio
      where: density_variation > 0
      published: 1
      tolerance: 0.1
    - {claim: (a2 V11 + b2 V22) / G(Vmax), source: Zhang eq. 4.12, mean_of: balance_ratio, where: *plain, published: 1, tolerance: 0.25}
    - {claim: Point-spread resolution / theory, source: Zhang eq. 4.13, mean_of: point_spread_ratio, where: *plain, published: 1, tolerance: 0.25}
    - {claim: Bandwidth resolution / theory, source: Zhang eq. 4.14, mean_of: bandwidth_ratio, where: *plain, published: 1, tolerance: 0.25}
    - {claim: "The same, for gentler cells (slope 5)", source: Zhang eq. 4.14, mean_of: bandwidth_ratio, where: slope = 5, published: 1, tolerance: 0.25}
    - claim: b2 vanishes with the afferents' second moment (b2 / that of plain ones)
      source: Zhang eq. A.6
      mean_of: afferent_moment[2] / pow(afferent_spread, 2)
      where: afferents = 'sharpened'
      published: 0
      tolerance: 0.01
    - claim: Power of CMF that RF follows within a map of varying density
      source: Zhang eq. 5.2
      mean_of: field_slope
      where: density_variation > 0
      published: -1
      tolerance: 0.15

- spec:
    name: reproduce-field-magnification
    model: field
    params: {afferent_spread: 0.03}
    grid:
      afferents: [gaussian, sharpened, balanced]
      stimulus_range: [0.8, 1, 1.2, 1.4]
    replicates: 10
  quick: {replicates: 2}
  source: Zhang eq. 5.3
  sql: >
    SELECT afferents, regr_slope(ln(receptive_field), ln(magnification)) AS measured,
      abs(measured) * sqrt((1 / regr_r2(ln(receptive_field), ln(magnification)) - 1) / (count(*) - 2)) AS error
    FROM sweep_runs($sweep) WHERE continuous GROUP BY afferents
  figures:
    - {x: stimulus_range, y: field_times_magnification, caption: "Eq. 5.3 makes each line level."}
  claims:
    - {claim: "The same across stimulus ranges, afferents of no second moment", where: afferents = 'sharpened', published: -1, tolerance: 0.15}
    - {claim: With plain afferents, where: afferents = 'gaussian', published: -1, tolerance: 0.15}
    - {claim: With afferents of no sum, source: Zhang eq. 5.3 and Appendix A, where: afferents = 'balanced', published: -1, tolerance: 0.15}
