"""Online and batch training of one map."""
