"""Gridded models and surfaces from files."""
