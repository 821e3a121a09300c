"""From a stored run to a map that can be used, and its report."""
