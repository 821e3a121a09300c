# How sharply must resonators be tuned for a frequency map to form?
name: frequencies
model: tonotopic
grid:
  quality: [0.5, 1, 2.5, 5, 10]
replicates: 200
