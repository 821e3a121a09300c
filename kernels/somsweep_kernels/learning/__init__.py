"""What the SOM models share: input densities, neighborhood functions and learning-rate schedules.

`options.py` declares their parameters, and the other modules compute them.
"""
