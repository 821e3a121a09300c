- spec:
    name: reproduce-tonotopic
    model: tonotopic
    cases: [{steps: 2000}, {steps: 3500}, {normalise_inputs: false}]
    replicates: 2000
  quick: {replicates: 200}
  source: Kohonen, Table 1
  figures:
    - {kind: replay, caption: "The first run's map and tuning curves."}
  claims:
    - claim: After 2000 steps the map is as ordered as the paper's (share with rho of 0.9 or more)
      mean_of: rank_order >= 0.9
      where: steps = 2000 AND normalise_inputs
      published: 1
      tolerance: 0.5
    - claim: After 3500 steps (share with rho of 0.99 or more)
      mean_of: rank_order >= 0.99
      where: steps = 3500
      published: 1
      tolerance: 0.5
    - claim: Ascending and descending maps are equally likely
      source: Kohonen, Simulation 4
      mean_of: ascending
      where: steps = 3500
      published: 0.5
      tolerance: 0.1
    - claim: Median size of rho after 2000 steps
      source: independent simulation
      sql: >
        SELECT median(rank_order) AS measured,
          (quantile_cont(rank_order, 0.55) - quantile_cont(rank_order, 0.45)) * 5 / sqrt(count(*)) AS error
        FROM sweep_runs($sweep) WHERE steps = 2000 AND normalise_inputs
      published: 0.98
      tolerance: 0.03
    - claim: No map forms unless inputs are normalised (mean size of rho)
      source: independent simulation
      mean_of: rank_order
      where: NOT normalise_inputs
      published: 0
      tolerance: 0.3
