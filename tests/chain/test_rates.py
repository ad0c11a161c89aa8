"""Error rates and information against closed forms, published curves and an independent float64 simulation."""

import math

import numpy as np
import pytest

from simulator.model.constellation import Constellation, constellation
from tests.links import SHARED, UNCLIPPED, driven, needs_shared_data, paper_link
from tests.reference_chain import measure, qam_ber

AWGN = paper_link(**UNCLIPPED)

# Eb/N0 in dB, frames of 4003 bits, and bit errors: aff3ct/error_rate_references, Uncoded_K4003_QAM_max_bps4.txt.
AFF3CT_16_QAM = [(0, 545, 307520), (4, 546, 127739), (8, 515, 18866), (12, 1243, 677)]


@pytest.mark.parametrize("subcarriers", [16, 64, 96, 1024])
@pytest.mark.parametrize("oversampling", [1, 3, 4])
def test_ber_of_4_qam_does_not_depend_on_the_sampling(subcarriers, oversampling):
    link = paper_link(subcarriers=subcarriers, oversampling=oversampling, **UNCLIPPED)
    result = measure(link, driven(link, "4-qam", 6), blocks=8 * oversampling)
    assert result["ber"] == pytest.approx(2.388e-3, abs=4 * result["ber_stderr"])
    assert result["ber_stderr"] == pytest.approx((2.388e-3 / result["bits"]) ** 0.5, rel=0.2)


def test_ber_of_16_qam_needs_gray_labels():
    result = measure(AWGN, driven(AWGN, "16-qam", 10), blocks=8)
    assert qam_ber(16, 10) == pytest.approx(1.75e-3, abs=5e-6)
    assert result["ber"] == pytest.approx(qam_ber(16, 10), abs=4 * result["ber_stderr"])
    axis_error = 0.75 * math.erfc(2)
    assert result["ser"] == pytest.approx(1 - (1 - axis_error) ** 2, abs=4 * result["ser_stderr"])


def test_ber_meets_the_closed_form_at_1e_7():
    result = measure(AWGN, driven(AWGN, "16-qam", 15.15), blocks=64, samples=2**23)
    expected = qam_ber(16, 15.15) * result["bits"]
    assert expected > 100
    assert result["bit_errors"] == pytest.approx(expected, abs=3.5 * expected**0.5)


def assert_reproduces(alphabet, ebn0_db, frames, errors):
    """Max-log bit decisions are those of the nearest point, which is MAP for a uniform distribution."""
    published = errors / (4003 * frames)
    result = measure(AWGN, driven(AWGN, alphabet, ebn0_db), blocks=min(math.ceil(4003 * frames / 2e6), 100))
    their_variance = result["ber_stderr"] ** 2 * result["bits"] / (4003 * frames)
    assert result["ber"] == pytest.approx(published, abs=4 * math.sqrt(result["ber_stderr"] ** 2 + their_variance))


@pytest.mark.parametrize("point", AFF3CT_16_QAM)
def test_quoted_points_of_aff3ct(point):
    assert_reproduces("16-qam", *point)


@needs_shared_data
@pytest.mark.parametrize("family", ["QAM", "APSK"])
def test_whole_curves_of_aff3ct(family):
    lines = (SHARED / "refs" / f"Uncoded_K4003_{family}_max_bps4.txt").read_text().splitlines()
    rows = [line.replace("|", " ").split() for line in lines if "|" in line and not line.startswith("#")]
    assert len(rows) >= 7
    apsk = Constellation(np.loadtxt(SHARED / "constellations" / "16APSK.mod") @ [1, 1j])  # a row's index is its label
    alphabet = "16-qam" if family == "QAM" else apsk
    for _, ebn0_db, frames, errors, *_ in rows:
        assert_reproduces(alphabet, float(ebn0_db), int(frames), int(errors))


@pytest.mark.parametrize(
    ("name", "ebn0_db", "scrambled", "mi"),
    [
        ("16-qam", 0, False, 2.207),
        ("16-qam", 5, False, 3.186),
        ("16-qam", 10, False, 2.917),
        ("16-qam", 15, False, 2.259),
        ("8-qam", 15, False, 2.082),
        ("8-qam", 15, True, 2.114),
        ("8-pam", 15, False, 1.132),
        ("8-pam", 15, True, 1.610),
    ],
)
def test_mi_of_the_clipped_link(name, ebn0_db, scrambled, mi):
    """The expected values come from a separate float64 simulation, and are good to ±0.002."""
    link = paper_link(phase_scrambling=scrambled)
    result = measure(link, driven(link, name, ebn0_db), blocks=16)
    assert result["mi_simulated"] == pytest.approx(mi, abs=0.002 + 3 * result["mi_simulated_stderr"])


def test_mi_of_the_shaped_link():
    link, alphabet = paper_link(), constellation("16-qam")
    pmf = np.select([alphabet.energies < 0.5, alphabet.energies < 1.5], [0.1831, 0.0309], 0.0052)
    result = measure(link, driven(link, alphabet.with_pmf(pmf), 15), blocks=16)
    assert result["mi_simulated"] == pytest.approx(2.723, abs=0.002 + 3 * result["mi_simulated_stderr"])


@pytest.mark.parametrize(("quantity", "esn0_db"), [("mi", 10.156), ("gmi", 10.161)])
def test_published_thresholds_of_16_qam(quantity, esn0_db):
    """TU Eindhoven's Es/N0 for 3.2 bit, good to 0.015 dB, which is 0.004 bit."""
    result = measure(AWGN, driven(AWGN, "16-qam", esn0_db - 10 * math.log10(4)), blocks=16)
    assert result[f"{quantity}_simulated"] == pytest.approx(3.2, abs=0.004)
