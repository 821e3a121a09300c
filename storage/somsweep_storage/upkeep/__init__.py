"""Changes to a store as a whole: merging, deleting, repairing, and importing another."""
