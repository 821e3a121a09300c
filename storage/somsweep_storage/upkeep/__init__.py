"""Changes to a store as a whole: merging, deleting, repairing, and taking in another."""
