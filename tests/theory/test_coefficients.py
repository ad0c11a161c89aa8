"""The table of fitted coefficients, and the program that fits them."""

import re

from benchmarks.allowances import FAMILIES, Coefficient, coefficients_of, fit, table_of
from simulator.validation import coefficients as fitted
from tests.command import ROOT

GROUPS = {each for each in vars(fitted).values() if isinstance(each, type)}


def test_every_coefficient_is_used_and_has_a_family_that_fits_it():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "simulator").rglob("*.py"))
    assert set(re.findall(r"\bfitted\.([A-Z]\w+\.\w+)", source)) == set(map(str, coefficients_of(GROUPS)))
    assert {group for family in FAMILIES.values() for group in family.groups} == GROUPS - {fitted.Limits}


def test_the_fit_moves_coefficients_together_to_where_they_just_cover_the_links():
    trials = [FAMILIES["textbook"].trial(seed, 1) for seed in range(8)]
    trials = [trial for trial in trials if not isinstance(trial, str)]
    margin, granularity = (Coefficient(fitted.Led, name) for name in ("edgeworth_margin", "granularity_of_variance"))
    with table_of({margin: 6.0, granularity: 8.0}):
        values = fit(trials, [margin, granularity], 5)
    for share, covers in ((1.0, True), (0.3, False)):
        with table_of({each: share * value for each, value in values.items()}):
            assert (not any(trial.mismatches() for trial in trials)) == covers
