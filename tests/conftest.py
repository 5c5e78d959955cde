import logging

import pytest
from hypothesis import settings

import acel_fenics  # noqa: F401  (loads MPI before any test imports DOLFINx)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=15, database=None)
settings.load_profile("seeded")


@pytest.fixture
def warnings_logged(caplog):
    """A function that returns the text of the warnings so far."""
    return lambda: "\n".join(record.getMessage() for record in caplog.records if record.levelno == logging.WARNING)
