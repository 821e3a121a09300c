"""The commands. Each module here adds its own with `registry.command`."""
