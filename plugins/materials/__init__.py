"""Material plugins, one to a file."""
