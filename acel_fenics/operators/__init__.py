"""The two operators: DOLFINx assembly of the forms, and the compiled kernel."""
