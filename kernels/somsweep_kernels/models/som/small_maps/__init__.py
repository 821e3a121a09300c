"""Training many small maps at once, one in each vector lane."""
