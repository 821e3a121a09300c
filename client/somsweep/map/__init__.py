"""A trained map, and what it does without a service."""

# Pickles name the class in this module.
from somsweep.map.map import Map

__all__ = ["Map"]
