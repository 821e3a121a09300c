"""Simulating runs in turns. Nothing here knows of Ray."""
