"""The statistics that are fitted in Python, from what the SQL macros have aggregated."""
