"""Fitting in Python what the SQL macros have aggregated."""
