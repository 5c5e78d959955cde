"""Meshes: building, reading, tagging and the connectivity that the operators use."""
