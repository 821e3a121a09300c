"""Online training of a chain, a one-dimensional SOM with scalar weights, for several models.

`reference.py` defines the learning rules in plain Python. Three methods give the same bits faster,
and `rule.fastest_method` chooses among them:

- "lanes" (`lanes.py`) trains several short chains at once, one in each SIMD lane.
- "scan" (`rows.py`, `scan.py`, `learners.py`) scans each chain with SIMD, under any rule.
- "index" (`single.py`, `buckets.py`) trains one long chain, and finds winners in a bucket index.

The winner is the best-matching unit. The pull on a unit is the value of the neighborhood function,
and the reach is how many units on one side of the winner have any pull. A bubble is the
neighborhood whose pull is 1 within a radius and 0 beyond it.
"""
