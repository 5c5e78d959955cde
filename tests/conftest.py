import logging
from functools import wraps

import numpy as np
import pytest
from commands import assert_finite
from hypothesis import settings

import acel_fenics  # noqa: F401  (loads MPI before any test imports DOLFINx)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=15, database=None)
settings.load_profile("seeded")


def finite_only(compare):
    """NumPy's assertions take NaN for equal to NaN, and infinity to infinity. Here, only ``equal_nan=True`` does."""

    @wraps(compare)
    def strict(actual, desired, *args, **options):
        if not options.get("equal_nan"):
            assert_finite(*(values for values in map(np.asarray, (actual, desired)) if values.dtype.kind in "fc"))
        compare(actual, desired, *args, **options)

    return strict


np.testing.assert_allclose = finite_only(np.testing.assert_allclose)
np.testing.assert_array_equal = finite_only(np.testing.assert_array_equal)


@pytest.fixture
def warnings_logged(caplog):
    """A function that returns the text of the warnings so far."""
    return lambda: "\n".join(record.getMessage() for record in caplog.records if record.levelno == logging.WARNING)
