"""The links that the tests share with the benchmarks, and the folder of other people's data."""

import math
import os
from pathlib import Path

import pytest

from benchmarks.random_links import driven, paper_link

__all__ = ["SHARED", "UNCLIPPED", "driven", "needs_shared_data", "paper_link"]

SHARED = Path(os.environ.get("PCS_OFDM_DATA") or "no data")
needs_shared_data = pytest.mark.skipif(not SHARED.is_dir(), reason="PCS_OFDM_DATA names no folder of outside data")

UNCLIPPED = {"i_min_ma": -math.inf, "i_max_ma": math.inf}
