"""From a sweep's planned points to its stored runs. Start with scheduler.py.

The `Scheduler` keeps a `Job` for each sweep under way. The `Dispatcher` chooses a job for each idle
worker, `Turns` makes the batch, and the `Writer` stores the runs that come back.
"""
