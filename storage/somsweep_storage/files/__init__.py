"""The files that hold runs."""
