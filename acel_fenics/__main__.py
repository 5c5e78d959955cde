"""``python -m acel_fenics`` is the ``acel`` command."""

from acel_fenics.cli import main

main()
