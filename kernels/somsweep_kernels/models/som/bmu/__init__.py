"""Finding each row's best-matching unit."""
