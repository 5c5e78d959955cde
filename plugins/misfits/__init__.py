"""Each takes the times, a synthetic trace and the observed one. It gives a value, and its derivative by each sample."""
