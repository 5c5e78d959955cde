"""Local time stepping: which cluster each cell is in, and the predictor and corrector of each."""
