# How tall can the box get before a flat map folds?
# Then: somsweep show folding --table critical-points --y transverse_power
name: folding
model: box
grid:
  half_height: [0.5, 1.3, 1.45, 1.7]
replicates: 4
