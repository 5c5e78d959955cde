"""Example plugins for acel-fenics."""
