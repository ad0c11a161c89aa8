"""What holds for every test."""

import pytest

from simulator.runner.pools import single_threaded_blas


@pytest.fixture(autouse=True, scope="session")
def _blas_as_in_a_run():
    """Tests call the optimisers directly, where spinning BLAS threads would slow them many times over."""
    with single_threaded_blas():
        yield
