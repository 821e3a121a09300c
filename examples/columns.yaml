# How wide can the afferents spread before a continuous map breaks into columns?
name: columns
model: field
grid:
  afferent_spread: [0.02, 0.03, 0.04, 0.05]
replicates: 8
