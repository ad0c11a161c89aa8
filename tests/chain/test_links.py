"""Extreme inputs, the impairments of real links, and the honesty of the stated uncertainties."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

from simulator.chain.estimators import error_rate, link_estimates, subcarrier_sndr
from simulator.chain.numerics.batch import LANES
from simulator.chain.simulation import Simulation
from simulator.model.constellation import constellation
from simulator.model.signal import Signal
from tests.links import UNCLIPPED, driven, paper_link
from tests.reference_chain import flat, measure, qam_ber, run

ECHO = {"times_s": np.array([0, 20 / 40e6]), "gains": np.array([2e-6, 1e-6])}


@pytest.mark.parametrize(("ebn0_db", "mi"), [(100, 4), (-30, math.log2(1 + 4e-3))])
def test_extreme_signal_to_noise_ratios(ebn0_db, mi):
    link = paper_link(**UNCLIPPED)
    result = measure(link, driven(link, "16-qam", ebn0_db), blocks=4)
    assert np.isfinite(list(result.values())).all()
    assert result["mi_simulated"] == pytest.approx(mi, abs=1e-6 + 4 * result["mi_simulated_stderr"])


def test_heavy_clipping_is_a_hard_limiter():
    link = paper_link(subcarriers=1024, bias_ma=550.0)
    alphabet = driven(link, "16-qam", 60)
    result = measure(link, alphabet)
    assert np.isfinite(list(result.values())).all()
    assert result["attenuation_simulated"] == pytest.approx(450 * math.sqrt(2 / math.pi / alphabet.power), rel=0.005)
    assert result["clip_variance_simulated"] == pytest.approx(450**2 * (1 - 2 / math.pi), rel=0.01)


@pytest.mark.parametrize("options", [{}, {"training_symbols": 4}, {"led_bandwidth_hz": 15e6}], ids=str)
@pytest.mark.parametrize(("pmf", "entropy"), [([0, 0.5, 0.5, 0], 1), ([1, 0, 0, 0], 0)])
def test_degenerate_distributions(pmf, entropy, options):
    link = paper_link(**UNCLIPPED, **options)
    result = measure(link, driven(link, constellation("4-qam").with_pmf(pmf), 20))
    assert np.isfinite(list(result.values())).all()
    assert result["mi_simulated"] == pytest.approx(entropy, abs=1e-6)
    assert result["symbol_errors"] == 0


def test_measured_power_of_shaped_64_qam():
    link, weights = paper_link(), np.exp(-2 * constellation("64-qam").energies)
    alphabet = driven(link, constellation("64-qam").with_pmf(weights / weights.sum()), 10)
    result = measure(link, alphabet, blocks=4)
    assert alphabet.power == pytest.approx(alphabet.pmf @ abs(alphabet.points) ** 2)
    assert result["power_simulated"] == pytest.approx(alphabet.power, abs=4 * result["power_simulated_stderr"])


def test_a_straight_curve_is_the_ideal_clipper():
    ideal, straight = paper_link(), paper_link(curve=np.linspace(100, 1000, 1025))
    alphabet = driven(ideal, "16-qam", 10)
    # A short run, since rounding turns about one decision in a million, and a single one would show.
    assert measure(straight, alphabet, samples=2**16) == pytest.approx(
        measure(ideal, alphabet, samples=2**16), rel=1e-4
    )


@pytest.mark.parametrize("prefix", [32, 20, 8, 0])
def test_an_echo_beyond_the_prefix_interferes(prefix):
    """The share s of the window that the echo misses is lost, and comes back as interference of power s·(2 − s)."""
    link = paper_link(cyclic_prefix=prefix, phase_scrambling=True, **ECHO, **UNCLIPPED)
    signal = flat(link, driven(link, "4-qam", 30))
    share = max(20 - prefix, 0) / 128
    gain = abs(2 + (1 - share) * np.exp(-2j * np.pi * 20 * link.waveform.bins / 128)) ** 2 / 9
    disturbance = gain / subcarrier_sndr(signal, *run(link, signal, blocks=2))
    assert disturbance.mean() == pytest.approx(1 / 2000 + share * (2 - share) / 9, rel=0.02)


def test_each_subcarrier_gets_the_ber_of_its_own_power_and_gain():
    link = paper_link(**ECHO, **UNCLIPPED)
    choice, amplitude = np.arange(63) % 2, np.linspace(0.7, 2, 63) * (np.arange(63) % 5 > 0)
    signal = Signal((driven(link, "4-qam", 8), driven(link, "16-qam", 8)), choice, amplitude)
    calibration, tally = run(link, signal, blocks=4)
    ebn0 = 10**0.8 * (amplitude * abs(2 + np.exp(-2j * np.pi * 20 * link.waveform.bins / 128)) / 3) ** 2
    bits = 2 + 2 * choice
    np.testing.assert_allclose(subcarrier_sndr(signal, calibration, tally), ebn0 * bits, rtol=5 / (4 * 8192) ** 0.5)
    errors = sum(m * qam_ber(2**m, 10 * math.log10(each)) for m, each in zip(bits, ebn0, strict=True) if each)
    result = link_estimates(link, signal, calibration, tally)
    assert result["ber"] == pytest.approx(errors / bits[amplitude > 0].sum(), abs=4 * result["ber_stderr"])


@pytest.mark.parametrize("training", [1, 4, 16])
def test_training_adds_the_noise_of_its_estimate(training):
    """A least-squares tap from T symbols of the data's own power raises the noise by the factor 1 + 1/T."""
    link = paper_link(training_symbols=training, **ECHO, **UNCLIPPED)
    weights = np.exp(-constellation("16-qam").energies)
    signal = flat(link, driven(link, constellation("16-qam").with_pmf(weights / weights.sum()), 20))
    known = signal.powers * abs(link.response) ** 2 / link.thermal_noise
    loss = known / subcarrier_sndr(signal, *run(link, signal, blocks=64, samples=2**15))
    assert loss.mean() == pytest.approx(1 + 1 / training, abs=0.005 + 4 / (training * (64 * LANES * 63) ** 0.5))


@pytest.mark.parametrize(
    "options", [{}, {"scheme": "aco", "bias_ma": 100.0}, {"training_symbols": 2, "cyclic_prefix": 4, **ECHO}], ids=len
)
def test_standard_errors_match_the_scatter_over_seeds(options):
    link, seeds = paper_link(subcarriers=64, **options), 100
    alphabet = driven(link, "16-qam", 12)
    results = [measure(link, alphabet, blocks=2, samples=2**17, key=bytes([seed])) for seed in range(seeds)]
    low, high = np.sqrt(np.array(stats.chi2.interval(0.9999, seeds - 1)) / (seeds - 1))
    names = [name for name in results[0] if f"{name}_stderr" in results[0]]
    assert len(names) == 10
    if "training_symbols" in options:  # its variance is infinite then, as `interval_caveat` says
        names.remove("evm_simulated")
    for name in names:
        values, errors = np.array([(result[name], result[f"{name}_stderr"]) for result in results]).T
        assert low < values.std(ddof=1) / math.sqrt((errors**2).mean()) < high, name


def test_error_intervals():
    assert error_rate(0, 1000).high == pytest.approx(1 - 0.025 ** (1 / 1000))
    for stderr, errors, trials in ((0.001, 40, 1000), (2 * math.sqrt(0.04 * 0.96 / 1000), 10, 250)):
        result, exact = error_rate(40, 1000, stderr), stats.binomtest(errors, trials)
        assert (result.low, result.high) == pytest.approx(tuple(exact.proportion_ci()))


def test_blocks_do_not_depend_on_order_or_thread():
    link = paper_link(cyclic_prefix=4, training_symbols=2, **ECHO)
    signal = flat(link, driven(link, "16-qam", 10))
    simulation = Simulation(link, signal, b"order")
    calibration = simulation.calibrate()
    backwards = [simulation.block(calibration, index, 1000).to_arrays() for index in (3, 2, 1, 0)]
    with ThreadPoolExecutor(2) as pool:
        fresh = pool.map(lambda index: Simulation(link, signal, b"order").block(calibration, index, 1000), range(4))
        np.testing.assert_equal([tally.to_arrays() for tally in fresh], backwards[::-1])
    np.testing.assert_equal(simulation.calibrate().to_arrays(), calibration.to_arrays())
    assert len({tally["counters.sums"].tobytes() for tally in backwards}) == 4
