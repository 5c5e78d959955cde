"""What users pose: materials, sources, receivers and options."""
