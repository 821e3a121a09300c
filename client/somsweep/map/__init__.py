"""A trained map, and how one is made."""

# Pickles name the class in this module.
from somsweep.map.map import Map

__all__ = ["Map"]
