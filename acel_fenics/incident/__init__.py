"""Plane waves: their field in level layers, and the loads on the sides of a box that let them in."""
