"""A run in time: its step, its loop, and the watch on it."""
