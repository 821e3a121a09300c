"""The service: from spec to plan to scheduler, behind REST routes."""
