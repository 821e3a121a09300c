"""The files that hold runs and checkpoints, and how they are written safely."""
