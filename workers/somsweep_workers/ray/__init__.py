"""Starting Ray, and keeping a worker in each of its actors."""
