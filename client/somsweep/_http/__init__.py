"""How the client reaches a service, and what it sends and fetches."""
