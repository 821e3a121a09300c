"""From a spec to its points."""
