"""Principal component analysis, with the same bits on every machine."""
