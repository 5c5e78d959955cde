"""Time integrator plugins, one to a file."""
