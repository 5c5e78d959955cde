"""Flux plugins, one to a file."""
