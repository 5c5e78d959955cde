"""The implicit part of an IMEX step: which cells, their matrix, and its factorisation."""
