"""Fits the cells of a box to the model: its relief, its contrasts and its stations."""
