# The paper's input has no noise. 1% of it makes the runs differ.
- spec:
    name: reproduce-lateral
    model: lateral
    params: {noise: 0.02}
    cases:
      - {coupling: 0.024}
      - {coupling: 0.039}
      - {coupling: 0.12}
      - {coupling: 0.4, reach: 1}
    replicates: 100
  quick: {replicates: 10}
  figures:
    - {kind: series, caption: "The final activity at each coupling."}
  claims:
    - claim: At b = 0.024 no cluster forms (share of runs)
      source: Kohonen, Fig. 9a
      mean_of: clusters = 0
      where: coupling = 0.024
      published: 1
      tolerance: 0.05
    - claim: At b = 0.039 clusters form
      source: Kohonen, Fig. 9b
      mean_of: clusters > 0
      where: coupling = 0.039
      published: 1
      tolerance: 0.05
    - claim: The critical b lies between those two
      source: Kohonen, Fig. 9
      mean_of: critical_coupling
      where: coupling = 0.024
      published: 0.0315
      tolerance: 0.0075
    - claim: The critical b on 51 cells
      source: linear theory
      mean_of: critical_coupling
      where: coupling = 0.024
      published: 0.084
      tolerance: 0.001
    - claim: Above it, a cluster is about as wide as the excitation (width / 11, b = 0.12)
      source: Kohonen, 3.1
      mean_of: cluster_width / 11
      where: coupling = 0.12
      published: 1
      tolerance: 0.5
    - claim: Too narrow a coupling gives several clusters (share, a = 1)
      source: Kohonen, 3.1
      mean_of: clusters > 1
      where: reach = 1
      published: 1
      tolerance: 0.05
