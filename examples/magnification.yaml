# How does the density of units follow the density of inputs?
name: magnification
model: magnification
grid:
  radius: [0, 1, 2, 5]
replicates: 4
