"""Users' tables: reading them however they were saved, and keeping them by content."""
