"""The absorbing layers: what comes back from them, and from that their thickness and damping."""
