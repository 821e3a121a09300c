"""Kohonen's rule for a chain of scalar weights, which several models study."""
