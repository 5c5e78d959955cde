"""Cuts bodies into the mesh of a box, shapes the cells round them, and bends faces onto the true surfaces."""
