"""Finding each row's best-matching unit (BMU), also called its winner.

The BMU has the least squared distance from the row, added up feature by feature in the weights'
precision and without the row's missing values. The lowest unit wins a tie. `reference.py` says this
in one line. There are four fast searches, which all find that very unit:

- This package searches for many rows while the weights stand still, as in batch training and in
  measuring. That repays rounding the codebook to int16, which rules out most units cheaply.
- `training/codebook.py` searches for one row in online training. The weights change at every step,
  so nothing can be prepared, and one pass over memory both updates and searches.
- `small_maps/lanes.py` searches several small maps at once, one in each vector lane. One such map
  has too few units to fill the vectors.
- `maps/search.py` searches in NumPy, so that using a saved map needs neither Numba nor a wait for
  the compiler.

Start with `search.py` here. `int16_bound.py` scores units and bounds the scores' error, with the
loops of `intrinsics.py`. `projection_bound.py` and `triangle_bound.py` spare most scores where
there are many features or many units. `exact.py` decides among the candidates that are left.
"""
