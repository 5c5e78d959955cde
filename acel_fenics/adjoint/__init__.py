"""The misfit of a shot, and its derivatives by the materials' values."""
