"""A trained map and its uses, for the client and the service alike.

Loading and using a map imports no Numba. Only `tallying.py` does, which follows training.

Pickled estimators name the classes of this package by module, and hold the fields of its named
tuples by position. So neither may move.
"""
