"""Many shots on one model: the model that they share, and who runs them where."""
