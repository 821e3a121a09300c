"""Measuring a trained map."""
