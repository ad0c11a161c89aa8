"""What a code needs of a link."""

import numpy as np
from scipy.integrate import quad
from scipy.stats import norm

from simulator.coding.arguments import Decoding
from simulator.coding.nr import nr_code
from simulator.coding.threshold import feedback, ngmi_threshold
from simulator.coding.wifi import wifi_code


def bpsk_capacity(ebn0_db, rate):
    mean = 4 * rate * 10 ** (ebn0_db / 10)
    return 1 - quad(lambda z: norm.pdf(z) * np.logaddexp(0, -mean - z * (2 * mean) ** 0.5), -10, 10)[0] / np.log(2)


def test_the_threshold_lies_where_the_published_wifi_curve_falls_through_1e_3():
    """AFF3CT's (648, 540) code has a FER of 5.5e-3 at 4 dB, and of 3.5e-5 at 4.75 dB."""
    threshold = ngmi_threshold(wifi_code(648, "5/6"), Decoding())
    assert bpsk_capacity(4.0, 5 / 6) < threshold < bpsk_capacity(4.75, 5 / 6)


def test_a_shorter_code_and_a_weaker_decoder_need_more():
    long, short = nr_code(4000, 2400), nr_code(400, 240)
    best = ngmi_threshold(long, Decoding())
    assert 0.6 < best < min(ngmi_threshold(short, Decoding()), ngmi_threshold(long, Decoding(iterations=5)))


def test_the_decoder_knows_more_as_it_nears_its_threshold():
    shortfall, known = feedback(wifi_code(1944, "3/4"), Decoding())
    assert np.all(np.diff(shortfall) < 0)
    assert np.all(np.diff(known) > 0)
    assert known[0] < 0.1 < known[-1]
