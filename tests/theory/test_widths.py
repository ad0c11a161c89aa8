"""No allowance may grow unnoticed, since a wider one passes every test of agreement.

`WIDEST` holds the widths that the coefficients were fitted to. Lower one freely. Raise one only for a link whose real
gap needs it, as `python -m benchmarks.allowances` shows.
"""

import numpy as np
import pytest

import simulator
from benchmarks.allowances import coefficients_of, predicted, received_by
from simulator.model.constellation import constellation
from simulator.model.signal import Signal
from simulator.validation import coefficients as fitted
from tests.links import paper_link

QUIET = {"noise_psd": 1e-18}
SHAPED_PAM = constellation("4-pam").with_pmf(np.array([0.1, 0.4, 0.4, 0.1]))
ONE_SIDED_PAM = constellation("2-pam").with_pmf(np.array([0.85, 0.15]))
LACO = {"scheme": "laco", "bias_ma": 100.0}

# The link, the points, and the symbols' rms value in mA. The first word of a name says what is predicted.
LINKS = {
    "link": ({}, "16-qam", 300),
    "link with rare bursts": (QUIET, "64-qam", 130),
    "link with very rare bursts": ({"noise_psd": 1e-20}, "256-qam", 120),
    "link, short and improper": ({"subcarriers": 16, "phase_scrambling": True}, SHAPED_PAM, 400),
    "link with converters": ({"dac_bits": 4, "adc_bits": 5, "noise_psd": 1e-19}, "64-qam", 200),
    "link, trained": ({"training_symbols": 2}, "4-qam", 200),
    "link, trained once": ({"training_symbols": 1}, "16-qam", 300),
    "link of laco": (LACO, "16-qam", 330),
    "link of laco, long and oversampled": (LACO | {"oversampling": 2, "subcarriers": 4096}, "16-qam", 330),
    "link of laco with little noise": (LACO | QUIET, "64-qam", 280),
    "link of dft-spread": ({"scheme": "dft-spread", "oversampling": 2, "noise_psd": 2e-17}, "64-qam", 220),
    "link of pam with an ADC": ({"scheme": "pam", "adc_bits": 5, "noise_psd": 3e-18}, "16-pam", 200),
    "link of pam on a slow LED": ({"scheme": "pam", "led_bandwidth_hz": 3e6}, "2-pam", 350),
    "link of one-sided pam": ({"scheme": "pam", "led_bandwidth_hz": 3e6}, ONE_SIDED_PAM, 350),
    "link of pam with shot noise": (
        {"scheme": "pam", "led_bandwidth_hz": 2e7, "shot_noise": True, "noise_psd": 1e-22, "gains": np.array([5e-8])},
        "8-pam",
        200,
    ),
    "ep": ({}, "16-qam", 400),
    "ep, oversampled": ({"oversampling": 2}, "16-qam", 280),
    "papr": ({}, "16-qam", 1),
    "papr, short and improper": ({"subcarriers": 32, "phase_scrambling": True}, "2-pam", 1),
    "papr of dft-spread": ({"scheme": "dft-spread", "oversampling": 4}, "16-qam", 1),
}
MEANS = ("mi", "evm", "attenuation", "clip_variance", "optical_power")

# For a link, the allowances of MEANS and ln(high/low) of the BER's band. For ep, the MI's. For the PAPR, ln(high/low).
WIDEST = {
    "link": [0.0146, 0.00326, 0.00227, 70.9, 0.198, 0.0575],
    "link with rare bursts": [0.00242, 0.000549, 0.000211, 0.858, 0.00702, 3.09],
    "link with very rare bursts": [1.43, 0.00221, 0.00013, 0.56, 0.00386, 90.3],
    "link, short and improper": [0.0607, 0.0316, 0.0512, 1170.0, 6.6, 2.76],
    "link with converters": [0.0919, 0.00344, 0.00231, 15.8, 0.0867, 0.21],
    "link, trained": [0.03, 0.0618, 0.0019, 19.4, 0.0882, 2.55],
    "link, trained once": [0.159, 0.113, 0.00227, 70.9, 0.198, 1.17],
    "link of laco": [0.0237, 0.0114, 0.00457, 32.0, 4.4, 0.0802],
    "link of laco, long and oversampled": [0.074, 0.0288, 7.97e-05, 1.37, 0.0453, 0.221],
    "link of laco with little noise": [0.175, 0.00265, 0.00129, 4.82, 3.44, 2.72],
    "link of dft-spread": [0.0515, 0.00223, 0.00203, 18.0, 0.104, 0.518],
    "link of pam with an ADC": [0.139, 0.00836, 3.6e-05, 1.44e-06, 0.000528, 2.66],
    "link of pam on a slow LED": [0.00181, 0.00566, 3.39e-05, 1.82e-06, 0.000594, 0.05],
    "link of one-sided pam": [0.00753, 0.0147, 3.4e-05, 1.01e-06, 0.00055, 0.183],
    "link of pam with shot noise": [0.092, 0.0186, 3.6e-05, 1.44e-06, 0.000528, 2.1],
    "ep": [0.105],
    "ep, oversampled": [0.0948],
    "papr": [0.0799, 0.489],
    "papr, short and improper": [1.39, 3.21],
    "papr of dft-spread": [0.264, 1.07],
}


def widths(name):
    changes, points, rms_ma = LINKS[name]
    link = paper_link(**changes)
    alphabet = (constellation(points) if isinstance(points, str) else points).with_uniform_power(rms_ma**2)
    signal = Signal.flat(alphabet, link.waveform.bins.size)
    if name.startswith("ep"):
        return np.array([predicted(received_by("ep", link), signal)["mi_finite_n_model_error"]])
    if name.startswith("papr"):
        band = link.waveform.scheme.papr_prediction(link.waveform, signal, alphabet.pmf[None], np.array([7.0, 9.0]))
        return np.log(band["ccdf_model_high"] / band["ccdf_model_low"])
    values = predicted(link, signal)
    band = np.log(values["ber_model_high"] / values["ber_model_low"])
    return np.array([*(values[f"{quantity}_model_error"] for quantity in MEANS), band])


def has_grown(name):
    return (widths(name) > 1.01 * np.array(WIDEST[name])).any()


@pytest.mark.parametrize("name", LINKS)
def test_no_allowance_has_grown(name):
    assert not has_grown(name), widths(name)


def test_it_would_notice_any_coefficient_that_doubled():
    kinds = {fitted.Ep: "ep", fitted.Layered: "link of laco", fitted.SingleCarrier: "link of"}
    kinds |= dict.fromkeys((fitted.Papr, fitted.NonGaussianPapr), "papr")
    groups = [each for each in vars(fitted).values() if isinstance(each, type) and each is not fitted.Limits]
    unnoticed = []
    for each in coefficients_of(groups):
        with each.set_to(each.scaled(2)):
            if not any(has_grown(name) for name in LINKS if name.startswith(kinds.get(each.group, "link"))):
                unnoticed.append(str(each))
    assert unnoticed == []


@pytest.mark.parametrize(
    ("scheme", "oversampling", "points"),
    [("laco", 1, "16-qam"), ("laco", 1, "64-qam"), ("pam", 4, "8-pam"), ("dft-spread", 4, "64-qam")],
)
def test_no_scheme_claims_a_rate_that_needs_more_than_a_tenth_of_a_bit(scheme, oversampling, points):
    keys = {"study": "capacity", "waveform.scheme": scheme, "waveform.oversampling": oversampling}
    sweep = {"drive.rms_ma": [150, 200, 250, 300, 350, 500]}
    with pytest.warns(simulator.ModelWarning):
        result = simulator.run(keys | {"constellation.name": points, "channel.gain": 6e-6, "sweep": sweep})
    claimed = result["failed_assumption"] == ""
    assert 0 < claimed.sum() < claimed.size
    assert result["mi_model_error"][claimed].max() <= 0.1
