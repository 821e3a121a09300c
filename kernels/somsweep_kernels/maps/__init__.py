"""A trained map and its uses, in NumPy alone, for the client and the service alike."""
