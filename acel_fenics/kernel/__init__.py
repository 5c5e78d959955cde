"""The compiled kernel: its C sources, the tables generated for them, and their cache."""
