"""What a run has to resolve, and the error that it may leave."""
