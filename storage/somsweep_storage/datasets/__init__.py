"""Users' tables: reading them however they were saved, and storing them by content.

`reading` turns an upload into a matrix and a recipe, which `dataset_store` keeps. `streaming` reads
new rows for a trained map by that recipe. Both get their cells from `formats`.
"""
