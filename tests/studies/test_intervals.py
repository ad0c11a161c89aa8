"""A quick check that the 95 % intervals cover. `python -m benchmarks.coverage` has all the cases, with more seeds."""

import pytest

from benchmarks.coverage import CASES, coverages
from tests.command import run

SEEDS = 80


@pytest.mark.parametrize(
    "title", ["link", "link, rare clipping", "papr, random distributions", "coded, 1 training symbol"]
)
def test_intervals_cover_or_say_why_not(title):
    case = CASES[title]
    short = {"coded": {"stop.symbols": 1024}, "papr": {"shaping.draws": 100}}.get(case.keys["study"], {})
    found = coverages(case._replace(keys=case.keys | short), SEEDS)
    assert found
    assert [each for each in found if not each.is_honest(SEEDS)] == []


def test_rare_clipping_draws_a_caveat_only_where_it_matters_to_the_rates():
    assert "too few clippings" in run(CASES["link, rare clipping"].keys)["interval_caveat"].item()
    drowned = run(CASES["link, rare clipping under noise"].keys)
    assert drowned["interval_caveat"] == ""
    assert "too few clippings" in drowned["minor_interval_caveat"].item()
