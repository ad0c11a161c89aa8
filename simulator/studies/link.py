"""The study `link`: the prediction, and the waveform that checks it."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from simulator.arrays import Arrays, Values
from simulator.chain import counters
from simulator.chain.estimators import error_vector_magnitude, link_estimates, subcarrier_sndr
from simulator.chain.numerics.batch import LANES
from simulator.chain.numerics.layout import batches_for
from simulator.chain.receiver import Calibration
from simulator.chain.simulation import LinkTally, Simulation, block_symbols
from simulator.model.link import Link
from simulator.model.signal import Signal
from simulator.notices import Notice
from simulator.settings.point import Point
from simulator.studies.capacity import RATES, Capacity, label_bits, ngmi
from simulator.studies.channel_values import reception
from simulator.studies.design import Design, link_state, restored_link
from simulator.studies.notices import rounding_noise
from simulator.studies.plugins import recorded_values
from simulator.studies.study import Sampler
from simulator.tally import Moments

# A block has one independent unit a lane. The first is simulated in parts, so that even a short run has enough units
# for the estimate ± 1.96 standard errors to be a 95 % interval.
_FIRST_BLOCK_PARTS = 4


class SimulatedLink(Capacity):
    stop_rules: tuple[str, ...] = ("stderr", "bit_errors")

    def __init__(self, point: Point) -> None:
        super().__init__(point)
        self.block_symbols = block_symbols(self.link.waveform)

    def notices(self) -> Iterator[Notice]:
        yield from super().notices()
        yield from rounding_noise(self.link, self.constellation.uniform_power)

    def simulation(self, link: Link, signal: Signal) -> Simulation:
        return self.receiver.simulation(link, signal, self.point.key, self.plugins)

    def calibrated(self, design: Design) -> Arrays:
        """The state that the blocks start from: the signal, the link's bias and noise, and the calibration."""
        link = design.link
        calibration = self.simulation(link, design.signal).calibrate()
        return design.signal.to_arrays() | calibration.to_arrays() | link_state(link)

    def restore(self, state: Arrays) -> tuple[Link, Signal, Calibration]:
        link = restored_link(self, state)
        return link, Signal.from_arrays(state), self.receiver.calibration_type.from_arrays(state)

    def prepare(self) -> tuple[Values, Arrays]:
        design = self.choose()
        return self.predictions(design), self.calibrated(design)

    def sampler(self, state: Arrays) -> Sampler:
        link, signal, calibration = self.restore(state)
        simulation = self.simulation(link, signal)

        def block(index: int, symbols: int) -> Arrays:
            if index:
                return simulation.block(calibration, index, symbols).to_arrays()
            size = LANES * batches_for(-(-symbols // _FIRST_BLOCK_PARTS))
            starts = enumerate(range(0, symbols, size), 1)
            parts = [simulation.block(calibration, -part, min(size, symbols - start)) for part, start in starts]
            return sum(parts[1:], parts[0]).to_arrays()

        return block

    def estimates(self, state: Arrays, tally: Arrays) -> Values:
        link, signal, calibration = self.restore(state)
        total = LinkTally.from_arrays(tally)
        values: Values = link_estimates(link, signal, calibration, total)
        for rate, per_second in RATES.items():
            values[f"{per_second}_simulated"] = self.bit_rate(values[f"{rate}_simulated"])
            values[f"{per_second}_simulated_stderr"] = values[f"{rate}_simulated_stderr"] * link.symbol_rate
        values |= {
            "ngmi_simulated": ngmi(signal, values["gmi_simulated"]),
            "ngmi_simulated_stderr": values["gmi_simulated_stderr"] / label_bits(signal),
            "samples": float(total.symbols) * link.waveform.body_samples,
            "subcarrier_sndr_simulated": subcarrier_sndr(signal, calibration, total),
        }
        values |= reception(self.point, link, signal, values, "_simulated")
        return values | interval_caveats(link, signal, total.counters) | recorded_values(total.records)

    def progress(self, rule: str, state: Arrays, tally: Arrays) -> float:
        moments = LinkTally.from_arrays(tally).counters
        if rule == "stderr":
            return moments.mean(counters.EQUIVOCATION, self.link.waveform.bins.size)[1]
        return float(moments.sums[counters.BIT_ERRORS])


# When the confidence intervals cannot be trusted
#
# A standard error is measured from the run itself. If rare events carry much of a mean, a run that happens to miss the
# large ones reports both too low a mean and too small an error.

_LEAST_UNITS = 16
_LEAST_CLIPPINGS = 500  # their sizes scatter so widely that fewer give a skewed mean of the distortion
_LEAST_ERRORS = 100
_RARE_FROM = 2.0  # standard deviations between the bias and a clipping level
_MOST_SKEWNESS = 0.5  # of the estimate; at this, a 95 % interval covers about 92 %
_LEAST_SHIFT = 0.25  # of a standard error: bursts that cost less in all cannot move the estimate out of its interval

# An overshoot, in units of its mean, is exponentially distributed.
_OVERSHOOTS, _CHANCES = np.polynomial.laguerre.laggauss(16)


def _bursts(link: Link, signal: Signal, moments: Moments, headroom_ma: float) -> tuple[float, float, float]:
    """The first three cumulants of the equivocation, in nat, that rare clipping at one level adds to the whole run.

    A peak that overshoots by δ raises the noise of its OFDM symbol by the factor 1 + δ²/(N·noise). Gaussian tails turn
    an equivocation e into about e^(1/factor), and the metric, which expects the usual noise, multiplies it by the
    factor.
    """
    waveform = link.waveform
    means = moments.means
    sigma = math.sqrt(means[counters.X_SQUARED] / waveform.body_samples)
    if not _RARE_FROM * sigma < headroom_ma < math.inf or not sigma:
        return 0.0, 0.0, 0.0
    symbols = moments.sums[counters.SYMBOLS]
    subcarriers = signal.choice.size
    gaussian = symbols * waveform.subcarriers * special.ndtr(-headroom_ma / sigma)
    unseen = 3 if waveform.scheme.multicarrier else 0  # the most that a run may expect and still see none
    events = min(gaussian, moments.sums[counters.CLIPPED] + unseen)

    evm, _ = error_vector_magnitude(moments)
    noise = max(evm**2 * means[counters.SYMBOL_ENERGY] / subcarriers, 1e-14) * float((signal.scales**2).mean())
    factor = 1 + (_OVERSHOOTS * sigma**2 / headroom_ma) ** 2 / (waveform.subcarriers * noise)
    usual = min(max(moments.sums[counters.EQUIVOCATION] * math.log(2), 1.0) / (symbols * subcarriers), 0.5)
    cost = subcarriers * (factor * usual ** (1 / factor) - usual)
    first, second, third = (events * float(_CHANCES @ cost**order) for order in (1, 2, 3))
    return first, second, third


def _bursts_skew_the_rates(link: Link, signal: Signal, moments: Moments) -> bool:
    led = link.led
    sides = [_bursts(link, signal, moments, room) for room in (led.bias_ma - led.i_min_ma, led.i_max_ma - led.bias_ma)]
    shift, variance, third = np.sum(sides, axis=0)
    stderr = max(moments.mean(counters.EQUIVOCATION)[1] * moments.sums[counters.SYMBOLS] * math.log(2), 1.0)
    skewness = third / max(stderr**2, variance) ** 1.5
    return bool(skewness > _MOST_SKEWNESS and shift > _LEAST_SHIFT * stderr)


def _of_rates(link: Link, signal: Signal, moments: Moments) -> str:
    if moments.units < _LEAST_UNITS:
        return "too few symbols were simulated to estimate their errors; raise stop.symbols"
    if _bursts_skew_the_rates(link, signal, moments):
        return "too few clippings were seen, and the rare large ones carry much of the loss; raise stop.symbols"
    return ""


def _of_the_rest(link: Link, moments: Moments) -> str:
    reasons = []
    clips = math.isfinite(link.led.i_min_ma) or math.isfinite(link.led.i_max_ma)
    if clips and moments.sums[counters.CLIPPED] < _LEAST_CLIPPINGS:
        reasons.append("the attenuation and the clipping's variance and probability rest on too few clippings")
    if moments.sums[counters.SYMBOL_ERRORS] < _LEAST_ERRORS:
        reasons.append("the small gap of MI and GMI to the entropy rests on too few errors")
    if link.receiver.training_symbols:
        reasons.append("the EVM has a heavy tail, from dividing by channel estimates that noise has brought near 0")
    return "; ".join(reasons)


def interval_caveats(link: Link, signal: Signal, moments: Moments) -> Values:
    """Why a link's 95 % intervals may hold the truth less often than that, or empty strings.

    The first reason concerns the rates and error rates, and the user is warned of it. The second is only stored.
    """
    return {"interval_caveat": _of_rates(link, signal, moments), "minor_interval_caveat": _of_the_rest(link, moments)}
