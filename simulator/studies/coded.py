"""The study `coded`: data bits through matcher, LDPC code and the same OFDM chain, and back."""

import dataclasses
import functools
import math

import numpy as np

from simulator.arrays import Array, Arrays, Values
from simulator.chain.batch import LANES
from simulator.chain.estimators import error_rate
from simulator.chain.random import stream
from simulator.chain.simulation import Simulation, block_symbols
from simulator.coding.decoder import Decoding
from simulator.coding.framing import Framing, UniformFraming
from simulator.coding.interleaver import interleave
from simulator.coding.ldpc import LdpcCode
from simulator.coding.pas import PasFraming, check_pairing
from simulator.coding.wifi import LENGTHS, wifi_code
from simulator.errors import InputError
from simulator.model.signal import Signal
from simulator.settings.inputs import Data
from simulator.settings.point import Point
from simulator.studies.amplitudes import amplitude_pmf, entropy_for, product_cost, with_amplitudes
from simulator.studies.link import SimulatedLink
from simulator.studies.signals import choose
from simulator.studies.study import Sampler

_LEAST_FRAMES = 32  # in a block: the decoder's lanes stay busy, and little of the block is padding
_STAGES = {
    "ber_raw": ("raw_errors", "raw_bit_errors", "raw_bits"),
    "ber": ("decoded_errors", "bit_errors", "bits"),
    "ber_data": ("data_errors", "data_bit_errors", "data_bits"),
}


@functools.lru_cache(maxsize=8)
def _code_from(data: Data) -> LdpcCode:
    return LdpcCode(int(data.arrays["length"][0]), data.arrays["row_starts"], data.arrays["columns"])


@functools.lru_cache(maxsize=8)
def _places(symbols: int, subcarriers: int, depth: int, bits: int) -> tuple[Array, Array]:
    """Flat offsets of the stream's symbols in the chain's labels[batch, subcarrier, lane], and of their LLRs."""
    row, subcarrier = interleave(symbols, subcarriers, depth)
    inside, plane = subcarrier * LANES + row % LANES, subcarriers * LANES
    return row // LANES * plane + inside, (row // LANES * bits + np.arange(bits)[:, None]) * plane + inside


class Coded(SimulatedLink):
    stop_rules = ("stderr", "bit_errors", "frame_errors")

    def __init__(self, point: Point) -> None:
        super().__init__(point)
        keys, alphabet, active = self.settings.coding, self.constellation, self.link.waveform.bins.size
        if "coding" not in point.data and keys.length not in LENGTHS:
            raise InputError(f"coding.length = {keys.length}: the built-in codes have {', '.join(map(str, LENGTHS))}")
        self.code = _code_from(point.data["coding"]) if "coding" in point.data else wifi_code(keys.length, keys.rate)
        self.decoding = Decoding(keys.rule, keys.iterations, keys.normalisation)
        self.shaped = self.goal.method != "uniform"
        if alphabet.size != 1 << alphabet.bits:
            raise InputError(f"constellation.file has {alphabet.size} points, but coding needs a power of two")
        if self.goal.loading != "none":
            raise InputError(f'shaping.loading = "{self.goal.loading}": the study coded needs one constellation')
        if self.shaped:
            self._check_pas()
            self.goal = dataclasses.replace(self.goal, product=self.goal.searches and not keys.net_rate)
        frame = math.ceil((self.code.length / alphabet.bits + 2) / active)
        if self.settings.stop.symbols < frame:
            raise InputError(f"stop.symbols = {self.settings.stop.symbols}: one codeword needs {frame} OFDM symbols")
        wanted = max(block_symbols(self.link.waveform, 2**18), _LEAST_FRAMES * frame)
        self.block_symbols = keys.interleaver_symbols * math.ceil(wanted / keys.interleaver_symbols)

    def _check_pas(self) -> None:
        name, method = self.settings.constellation.name, self.settings.shaping.method
        if name is None or not name.endswith("qam") or "points" in self.goal.free or method == "random":
            raise InputError(
                f'shaping.method = "{method}" makes the study coded use PAS, which needs constellation.name = 16-, '
                '64-, 256- or 1024-qam, fixed points and a product distribution; "uniform" takes any constellation'
            )
        try:
            check_pairing(self.code, self.constellation.bits)
        except InputError as error:
            source = "coding.file" if "coding" in self.point.data else f'coding.rate = "{self.settings.coding.rate}"'
            raise InputError(f'{source} with constellation.name = "{name}": {error}') from None
        if method == "given":
            amplitude_pmf(self.constellation)

    def _framing(self, state: Arrays) -> Framing:
        if self.shaped:
            return PasFraming(self.code, self.constellation.bits, state["amplitude_pmf"])
        return UniformFraming(self.code, self.constellation.bits)

    def prepare(self) -> tuple[Values, Arrays]:
        goal, values = self.goal, {}
        if net_rate := self.settings.coding.net_rate:
            goal = dataclasses.replace(goal, entropy=entropy_for(self.constellation, self.code, net_rate))
        chosen = choose(self, goal)
        target = chosen.signal.alphabets[0]
        state = {"amplitude_pmf": amplitude_pmf(target)} if self.shaped else {}
        framing = self._framing(state)
        if isinstance(framing, PasFraming):
            values = {"product_cost": product_cost(self, goal)} if goal.searches else {}
            sent = with_amplitudes(target, framing.amplitude_pmf)
            chosen = chosen._replace(signal=Signal.flat(sent, chosen.signal.choice.size), values={})
        net_rate = framing.data_bits / framing.symbols_per_frame
        values |= self.predictions(chosen) | {
            "code_rate": self.code.rate,
            "rate_loss": framing.rate_loss,
            "net_rate": net_rate,
            "net_bit_rate": net_rate * self.link.symbol_rate,
        }
        sizes = np.array([self.code.length, self.code.dimension, framing.data_bits])
        return values, state | self.calibrated(chosen) | {"frame_bits": sizes}

    def sampler(self, state: Arrays) -> Sampler:
        link, signal = self.restore(state)
        simulation, framing = Simulation(link, signal, self.point.key), self._framing(state)
        alphabet, active = signal.alphabets[0], signal.choice.size

        def block(index: int, symbols: int) -> Arrays:
            rng = np.random.default_rng(stream(self.point.key, "data", index))
            frames = int(symbols * active / framing.symbols_per_frame)
            sent = framing.transmit(rng, frames)
            used, batches = sent.labels.size, -(-symbols // LANES)
            at, llr_at = _places(symbols, active, self.settings.coding.interleaver_symbols, alphabet.bits)
            labels, spare = np.empty((batches, active, LANES), np.uint32), np.ones(batches * active * LANES, bool)
            labels.ravel()[at[:used]], spare[at[:used]] = sent.labels, False
            labels.ravel()[spare] = rng.choice(alphabet.labels, spare.size - used, p=alphabet.pmf)
            llr = np.empty((batches, alphabet.bits, active, LANES), np.float32)
            tally = simulation.block(state, index, symbols, labels, llr)
            counts = framing.receive(sent, llr.ravel().take(llr_at[:, :used]), self.decoding)
            errors = np.array([counts[name] for name, _, _ in _STAGES.values()])
            return tally | {
                "frames": np.array(frames),
                "frame_errors": np.array(np.count_nonzero(errors[1:].any(axis=0))),
                "errors": errors.sum(axis=1),
                "squared_errors": (errors.astype(float) ** 2).sum(axis=1),
                "decoder_iterations": np.array(counts["iterations"].sum()),
            }

        return block

    def estimates(self, state: Arrays, tally: Arrays) -> Values:
        """Frames are the independent units, so the standard error of a BER allows for errors coming by the frame."""
        frames, failed = float(tally["frames"]), float(tally["frame_errors"])
        values = super().estimates(state, tally) | {"decoder_iterations": tally["decoder_iterations"] / frames}
        values |= error_rate(
            "fer", failed, frames, math.sqrt(failed * (1 - failed / frames)) / frames, "frame_errors", "frames"
        )
        stages = zip(_STAGES.items(), tally["errors"], tally["squared_errors"], state["frame_bits"], strict=True)
        for (name, (_, counted, among)), errors, squares, size in stages:
            stderr = math.sqrt(max(squares - float(errors) ** 2 / frames, 0)) / (frames * max(size, 1))
            values |= error_rate(name, float(errors), frames * size, stderr, counted, among)
            if not errors:
                # Bits fail by the frame, so without errors only the frames' own limit is safe.
                values[f"{name}_high"] = values[f"{name}_high"] if name == "ber_raw" else values["fer_high"] / 2
        return values

    def progress(self, rule: str, state: Arrays, tally: Arrays) -> float:
        frames, failed = float(tally["frames"]), float(tally["frame_errors"])
        if rule == "stderr":
            return math.sqrt((failed + 2) * (frames - failed + 2) / (frames + 4) ** 3)
        return failed if rule == "frame_errors" else float(tally["errors"][1])
