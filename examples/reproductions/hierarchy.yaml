# The paper shows single runs. Such a claim counts as reproduced if most runs bear it out.
- spec:
    name: reproduce-hierarchy
    model: hierarchy
    cases:
      - {inhibition: [5, 1]}
      - {inhibition: [1, 1]}
      - {inhibition: [12, 1]}
      - {weight_low: 0.095, weight_high: 0.105}
    replicates: 400
  quick: {replicates: 20}
  source: Silverman and Noetzel
  figures:
    - {y: untrained_cells, caption: "First-layer cells that learn nothing."}
    - {kind: replay, caption: "The first run's receptive fields, and the top layer."}
  claims:
    - claim: 16-25-8, all eight lines are captured (share of runs)
      mean_of: patterns_captured = 8
      where: &paper inhibition = '5, 1' AND weight_low = 0.05
      published: 1
      tolerance: 0.5
    - {claim: Each by two cells or more, mean_of: fewest_copies >= 2, where: *paper, published: 1, tolerance: 0.5, quick: false}
    - {claim: Every first-layer cell captures one, mean_of: untrained_cells = 0, where: *paper, published: 1, tolerance: 0.5}
    - claim: After five cycles all top cells are selective
      mean_of: coalesce(cycles_needed <= 5, false)
      where: *paper
      published: 1
      tolerance: 0.5
      quick: false
    - claim: The same, from first weights within 5% of each other
      mean_of: coalesce(cycles_needed <= 5, false)
      where: weight_low = 0.095
      published: 1
      tolerance: 0.5
      quick: false
    - claim: Neighbours prefer opposite orientations (share of pairs, when all are selective)
      mean_of: alternation
      where: inhibition = '5, 1' AND weight_low = 0.05 AND selective_cells = 8
      published: 1
      tolerance: 0.25
      quick: false
    - claim: Share with all lines captured
      source: independent simulation
      mean_of: patterns_captured = 8
      where: *paper
      published: 0.97
      tolerance: 0.1
      quick: false
    - claim: Share with two copies of each
      source: independent simulation
      mean_of: fewest_copies >= 2
      where: *paper
      published: 0.67
      tolerance: 0.15
      quick: false
    - claim: Selective top cells
      source: independent simulation
      mean_of: selective_cells
      where: *paper
      published: 6.4
      tolerance: 0.8
      quick: false
    - claim: Share with all eight selective
      source: independent simulation
      mean_of: selective_cells = 8
      where: *paper
      published: 0.43
      tolerance: 0.15
      quick: false
    - claim: Too wide an inhibition leaves cells untrained (share with most so, m = 12)
      mean_of: untrained_cells > 12
      where: inhibition = '12, 1'
      published: 1
      tolerance: 0.5
    - claim: Too narrow a one mixes patterns (share with most cells mixed, m = 1)
      mean_of: mixed_cells > 12
      where: inhibition = '1'
      published: 1
      tolerance: 0.5

- spec:
    name: reproduce-hierarchy-pairs
    model: hierarchy
    params:
      side: 6
      cells: [6, 2]
      inhibition: 3
      lessons: [pairs, pair_orientations]
      threshold: [40, 20]
      firings: 3
      cycles: [60, 25]
    cases: [{}, {weight_low: 0.095, weight_high: 0.105}]
    replicates: 200
  quick: {replicates: 20}
  source: Silverman and Noetzel
  figures:
    - {kind: replay, where: {weight_low: 0.095}, caption: "Pairs of lines, from nearly equal first weights."}
  claims:
    - claim: 36-6-2, each of six cells captures one pair of lines (share of runs)
      mean_of: patterns_captured = 6 AND pure_cells = 6
      where: weight_low = 0.05
      published: 1
      tolerance: 0.5
    - claim: The same, from first weights within 5% of each other
      mean_of: patterns_captured = 6 AND pure_cells = 6
      where: weight_low = 0.095
      published: 1
      tolerance: 0.5
    - claim: Then the top cells tell single rows from single columns after 25 cycles
      mean_of: alternation = 1
      where: weight_low = 0.095
      published: 1
      tolerance: 0.5
