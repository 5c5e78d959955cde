"""A problem in space: its cells' polynomials, materials and damping, and its sources and receivers."""
