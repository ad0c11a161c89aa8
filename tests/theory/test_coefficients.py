"""The table of fitted coefficients, and the program that finds their least values."""

import re

import pytest

from benchmarks.allowances import FAMILIES, Coefficient, coefficients_of, remedies, survey
from simulator.validation import coefficients as fitted
from tests.command import ROOT

GROUPS = {each for each in vars(fitted).values() if isinstance(each, type)}


def test_every_coefficient_is_used_and_has_a_family_that_fits_it():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "simulator").rglob("*.py"))
    assert set(re.findall(r"\bfitted\.([A-Z]\w+\.\w+)", source)) == set(map(str, coefficients_of(GROUPS)))
    assert {group for family in FAMILIES.values() for group in family.groups} == GROUPS - {fitted.Limits}


def test_the_least_value_covers_its_link_and_a_smaller_one_does_not():
    margin = Coefficient(fitted.Led, "edgeworth_margin")
    fits, disagreeing = survey(["textbook"], range(8), 1, (str(margin),))
    assert (list(fits), disagreeing, margin.in_use) == ([margin], 0, 1.5)
    least, set_by, _ = fits[margin]
    trial = FAMILIES["textbook"].trial(int(set_by.split()[1]), 1)
    assert margin.covers(trial, least)
    assert not margin.covers(trial, least - 0.02)
    with margin.set_to(least / 2):
        (remedy,) = remedies(trial, [margin])
    assert float(remedy.split()[-1]) == pytest.approx(least, abs=0.02)
