"""Helpers that know nothing of waves."""
