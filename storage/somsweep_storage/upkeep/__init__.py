"""Changes to a store as a whole: merging, deleting, repairing, and taking in another."""

from somsweep_storage.upkeep.merging import merge_small_files as compact

__all__ = ["compact"]
