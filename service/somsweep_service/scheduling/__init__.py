"""From points to stored runs."""
