"""From the sums over a capture to the quantities of its result."""

import math

import numpy as np

from simulator.arrays import Array, Values
from simulator.chain.counters import EQUIVOCATION, SYMBOLS
from simulator.chain.estimators import moments_of_rows, rates_and_errors
from simulator.chain.simulation import LinkTally
from simulator.chain.stages.scoring import LEAST_VARIANCE
from simulator.lab.equaliser import Equalised
from simulator.lab.frame import Frame
from simulator.lab.replay import Scores
from simulator.lab.setup import Setup
from simulator.lab.timing import Stretch
from simulator.model.signal import Signal
from simulator.studies.capacity import RATES
from simulator.studies.intervals import symbol_cluster
from simulator.studies.plugins import recorded_values

_SHOWN_SYMBOLS = 8192
_DB = 10 / math.log(10)  # for each unit of the natural logarithm
_FINE = 64  # steps in which a sample's delay is resolved
_COCHRAN = 25
_NEGLIGIBLE_BITS = 0.2  # of an OFDM symbol: a smaller scatter leaves the rates all but exact


def _interval_caveat(counters: Array) -> str:
    """The mean of n values with the skewness γ is near enough to Gaussian if n > 25·γ².

    That is Cochran's rule (Sampling Techniques, 3rd ed., section 2.15). Rare clipping breaks it: a few of the frame's
    symbols then hold most of what is lost, and another frame would have other peaks.
    """
    counts, equivocation = counters[SYMBOLS], counters[EQUIVOCATION]
    deviation = (equivocation - counts * equivocation.sum() / counts.sum())[counts > 0]
    if deviation.std() < _NEGLIGIBLE_BITS * counts.mean():
        return ""
    skewness = np.mean(deviation**3) / deviation.std() ** 3
    if deviation.size > _COCHRAN * skewness**2:
        return ""
    return "a few of the frame's symbols hold most of its errors; raise bench.symbols, and record for longer"


def rate_values(setup: Setup, frame: Frame, scores: Scores) -> Values:
    """MI, GMI, EVM and the error rates, each with its uncertainty.

    Repetitions bring new noise, but no new peaks of the waveform. So all repetitions of a cluster can fail together.
    """
    signal, moments = setup.signal, moments_of_rows(scores.counters)
    symbols = int(moments.sums[SYMBOLS])
    repetitions = symbols / frame.data_symbols
    repeats = max(repetitions, 1.0)
    cluster = symbol_cluster(setup.study, setup.link, signal, moments) * repeats
    values: Values = rates_and_errors(signal, moments, "_measured", cluster)
    for rate, per_second in RATES.items():
        values[f"{per_second}_measured"] = setup.study.bit_rate(values[f"{rate}_measured"])
        values[f"{per_second}_measured_stderr"] = values[f"{rate}_measured_stderr"] * setup.link.symbol_rate
    values["ngmi_measured"] = signal.ngmi(values["gmi_measured"])
    values["ngmi_measured_stderr"] = values["gmi_measured_stderr"] / signal.mean_label_bits
    if frame.codewords is not None:
        tally = LinkTally(symbols, moments, scores.errors.sum(axis=0), symbols, scores.records)
        values |= frame.codewords.estimates(scores.codeword_counters, tally, repeats)
    values["interval_caveat"] = _interval_caveat(scores.counters)
    return values | {"symbols": symbols, "captured_frames": repetitions} | recorded_values(scores.records)


def sndr_values(setup: Setup, scores: Scores) -> Values:
    """Each subcarrier's power over its mean squared error. The symbols of a single carrier all have the same."""
    signal, counts = setup.signal, scores.counters[SYMBOLS]
    sums = np.array([scores.errors, scores.errors_along])
    if not setup.link.waveform.scheme.multicarrier:
        sums[:] = sums.mean(axis=2, keepdims=True)
    errors, errors_along = sums
    power = signal.each(lambda alphabet: alphabet.power / alphabet.uniform_power)[signal.active]
    variance = np.maximum(errors.sum(axis=0) / counts.sum(), LEAST_VARIANCE)
    sndr = power / variance
    # [place in the frame, subcarrier]: what each place adds to the relative error, through the gain and the variance.
    shares = (2 * errors_along / power - (errors / variance - counts[:, None])) / counts.sum()
    by_subcarrier = signal.spread(np.array([sndr, sndr * np.linalg.norm(shares, axis=0)]))
    return {
        "subcarrier_sndr_measured": by_subcarrier[0],
        "subcarrier_sndr_measured_stderr": by_subcarrier[1],
        "sndr_measured_db": _DB * np.log(sndr).mean(),
        "sndr_measured_db_stderr": _DB * np.linalg.norm(shares.mean(axis=1)),
    }


def shown_symbols(signal: Signal, scores: Scores, sndr: Array) -> Values:
    """A few thousand, from all over the frame, for the figure. `sndr` is that of each data subcarrier."""
    columns = signal.on_the_commonest_grid()
    stride = math.ceil(len(scores.sent) * columns.size / _SHOWN_SYMBOLS)
    sent, equalised = (each[::stride, columns].ravel() for each in (scores.sent, scores.equalised))
    return {
        "shown_sndr": np.resize(sndr[signal.active][columns], sent.size),
        "sent_real": sent.real,
        "sent_imag": sent.imag,
        "equalised_real": equalised.real,
        "equalised_imag": equalised.imag,
    }


def channel_values(stretch: Stretch, equalised: Equalised, rate_hz: float, unit: float) -> Values:
    """The response, the noise and the timing. `unit` is what the capture's samples were divided by."""
    frame, link = stretch.frame, stretch.frame.link
    bins, size = frame.trained_bins, link.waveform.samples

    # The strongest path is the peak of the impulse response. Bins count by their SNR, so that noise does not.
    weighed = np.zeros_like(equalised.response)
    weighed[bins] = (np.exp(1j * np.angle(equalised.response)) * equalised.white_response)[bins]
    impulse_response = np.fft.irfft(weighed, size * _FINE)
    peak = int(abs(impulse_response).argmax())
    polarity = np.sign(impulse_response[peak])
    delay = (peak / _FINE + stretch.clock.delay + size / 2) % size - size / 2 - stretch.clock.delay
    response = polarity * equalised.response[bins] * np.exp(2j * np.pi * bins * delay / size)

    clock = stretch.clock.later(delay)
    next_start = np.ceil((clock.index_at(np.zeros(1)) - 0.5) / frame.light.size) * frame.light.size
    return {
        "frequency_hz": bins * (link.sample_rate_hz / size),
        "response_measured": abs(response) * unit,
        "response_phase_measured": np.unwrap(np.angle(response)),
        "noise_measured": equalised.noise[bins],
        "excess_noise_db": -_DB * math.log((equalised.noise_at_rest / equalised.noise)[bins].mean() + 1e-10),
        "polarity": polarity,
        "frame_start_s": float(clock(next_start)[0]) / rate_hz,
        "clock_offset_ppm": 1e6 * (clock.step * link.sample_rate_hz / rate_hz - 1),
        "capture_rate_hz": rate_hz,
    }
