- spec:
    name: reproduce-magnification
    model: magnification
    cases: [{radius: 1}, {radius: 2}, {radius: 5}, {neighborhood: gaussian, sigma: 2}]
    replicates: 10
  quick: {replicates: 3}
  source: RMS eq. 14.8
  sql: &exponent >
    SELECT *, mean AS measured, se AS error FROM summary($sweep)
    WHERE metric = 'magnification_exponent'
  figures:
    - {y: magnification_exponent, caption: "The exponent beside its theory."}
  claims:
    - {claim: "Magnification exponent, radius 1", where: radius = 1, published: 0.6, tolerance: 0.015}
    - {claim: "Magnification exponent, radius 2", where: radius = 2, published: 0.641, tolerance: 0.015}
    - {claim: "Magnification exponent, radius 5", where: radius = 5, published: 0.6612, tolerance: 0.015}
    - claim: Magnification exponent, Gaussian sigma 2
      source: Dersch and Tavan
      where: sigma = 2
      published: 0.6533
      tolerance: 0.015

# Without neighbours a chain relaxes 15 times more slowly than with radius 1.
- spec:
    name: reproduce-magnification-radius-0
    model: magnification
    params: {radius: 0, steps: 4e8}
    replicates: 2
  sql: *exponent
  figures:
    - {y: magnification_exponent, caption: "The exponent without neighbours."}
  claims:
    - claim: Magnification exponent, radius 0
      source: RMS eq. 14.8
      published: 0.3333
      tolerance: 0.015
      quick: false
