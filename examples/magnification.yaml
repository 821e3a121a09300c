# How does the density of units follow the density of inputs?
# Radius 0 needs steps: 2e8 to settle.
name: magnification
model: magnification
grid:
  radius: [1, 2, 3, 5]
replicates: 4
