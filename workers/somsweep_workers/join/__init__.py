"""Adding this machine's CPUs to a cluster that runs elsewhere."""
