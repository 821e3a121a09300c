"""The workers that simulate runs, and the Ray processes that they live in.

The service talks to a `Pool` (pool.py) in the terms of messages.py. The pool relays to Ray's driver
(ray/), whose actors each hold one `Worker` (compute/).
"""
