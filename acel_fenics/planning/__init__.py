"""From a problem to a mesh and a degree."""
