"""Real results that the tests of this package share."""

import pytest

from tests.command import run
from tests.report.made_up import CURVE


@pytest.fixture(scope="session")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    run(CURVE | {"shaping.method": "optimal"}, folder / "link.h5")
    run(CURVE, folder / "uniform.h5")
    run({"study": "papr"}, folder / "papr.h5")
    return folder
