"""The rows that a run trains on: where they come from, and how they are scaled."""
