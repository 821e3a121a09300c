"""Ray: the local cluster, the actor and the pool that feeds it."""
