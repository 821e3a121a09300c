# Where does Kohonen's physical model contract, collapse, pinch or focus?
# Then: somsweep plot failures --y collapse
name: failures
model: sphere
params: {activity: threshold, start: positive, learning_rate: 1, steps: 4000}
grid:
  margin: [0.02, 0.05, 0.1, 0.15, 0.2, 0.3]
  radius: [0, 1, 2, 3]
replicates: 20
