"""The speed and the memory of the receivers `ep` and `dfe`, on one thread: python -m benchmarks.receivers

The link is the paper's, with uniform 16-QAM at 340 mA. Both receivers run all their rounds, so neither gains by
stopping early, and NumPy gets its fastest batch size. A round is also set against the whole linear link: source, FFTs,
LED, noise, demapper and estimators.
"""

import functools
import math
import tracemalloc

import numpy as np

import simulator
from benchmarks import numpy_ep
from benchmarks.timing import Action, best_seconds
from simulator.arrays import Array
from simulator.chain.numerics.layout import complex_rows, to_stack
from simulator.chain.simulation import Simulation
from simulator.model.link import Link
from simulator.model.signal import Signal
from simulator.receivers import receiver_method
from simulator.receivers.ep.propagator import Propagator, empty_output

ROUNDS = 10
SYMBOLS = 2048
RMS_MA = 340.0
BATCHES = (64, 128, 256, 512, 2048)
TURNS = 15
OTHER_LINKS = {
    "a soft LED": {"led.saturation": "rapp"},
    "an LED of 10 MHz": {"led.bandwidth_hz": 10e6},
    "ACO": {"waveform.scheme": "aco"},
}
SLOW_LED = {"study": "link", "waveform.scheme": "pam", "waveform.cyclic_prefix": 64, "led.bandwidth_hz": 5e6}
SLOW_LED |= {"led.bias_ma": 550, "waveform.subcarriers": 1024, "stop.symbols": 16384}
OOK = {"constellation.name": "ook", "drive.rms_ma": 450, "receiver.bandwidth_hz": 40e6}
FOUR_LEVELS = {"drive.rms_ma": 335, "receiver.bandwidth_hz": 100e6, "channel.gain": 3e-5}
DFE_LINKS = {
    "2 levels at 40 MHz": OOK,
    "4 levels at 100 MHz": FOUR_LEVELS,
    "the same at N = 128": FOUR_LEVELS | {"waveform.subcarriers": 128, "stop.symbols": 131072},
    "the same at N = 4096": FOUR_LEVELS | {"waveform.subcarriers": 4096, "stop.symbols": 4096},
    "a tenth of the samples": FOUR_LEVELS | {"stop.symbols": 1600},
}


def workload(changes: dict[str, object]) -> tuple[Link, Signal]:
    link = simulator.make_link({"receiver.method": "ep", "receiver.rounds": ROUNDS} | changes)
    return link, Signal.flat(simulator.set_drive(link, "16-qam", rms_ma=RMS_MA), link.waveform.bins.size)


def compiled(link: Link, signal: Signal) -> tuple[Action, Array, Array]:
    """A call of the compiled receiver, the light[symbol, sample] that it gets, and the symbols that it finds, in mA."""
    waveform, alphabet, rng = link.waveform, signal.alphabets[0], np.random.default_rng(1)
    propagator = Propagator(link, signal, tolerance=0.0)
    response = link.spectrum[: waveform.samples // 2 + 1]
    light = propagator.curve(waveform.ifft(rng.choice(alphabet.points, (SYMBOLS, waveform.bins.size))))
    light = np.fft.irfft(np.fft.rfft(light) * response) + rng.normal(0, math.sqrt(link.thermal_noise), light.shape)
    equaliser = propagator.equaliser(response[:, None], np.full(response.size, link.thermal_noise))
    received, out = to_stack(light.astype(np.float32)), empty_output(SYMBOLS, signal)
    run = functools.partial(propagator.detect, equaliser, received, out)
    run()
    return run, light, complex_rows(out.symbols) * math.sqrt(alphabet.uniform_power)


def in_numpy(link: Link, signal: Signal, light: Array, batch: int) -> Array:
    led = link.led
    limits = (led.i_min_ma - led.bias_ma) / RMS_MA, (led.i_max_ma - led.bias_ma) / RMS_MA
    levels = (np.unique(signal.alphabets[0].points.real) * math.sqrt(2) / RMS_MA).astype(np.float32)
    settings = limits, link.thermal_noise / RMS_MA**2, levels, ROUNDS, link.receiver.damping
    return np.concatenate([numpy_ep.detect(light[at : at + batch], *settings) for at in range(0, len(light), batch)])


def linear_link(link: Link, signal: Signal) -> Action:
    simulation = Simulation(link, signal, b"benchmark")
    return functools.partial(simulation.block, simulation.calibrate(), 0, SYMBOLS)


def peak_kib(link: Link, signal: Signal, symbols: int) -> float:
    """The most memory that one block of so many symbols allocates."""
    simulation = receiver_method("ep").simulation(link, signal, b"benchmark", ())
    calibration = simulation.calibrate()
    tracemalloc.start()
    simulation.block(calibration, 0, symbols)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1024


def dfe() -> None:
    """Whole runs on an LED of 5 MHz, with their calibration and prediction."""
    print("A link with the DFE, in times linear PAM:")
    for name, keys in DFE_LINKS.items():
        runs = [
            functools.partial(simulator.run, SLOW_LED | keys | {"receiver.method": method}, threads=1)
            for method in ("dfe", "linear")
        ]
        own, linear = best_seconds(runs, TURNS // 3)
        print(f"{own / linear:6.2f} with {name}")
    coded = {"study": "coded", "coding": {"family": "nr", "length": 11400, "rate": 0.72}, "receiver.method": "dfe"}
    tracemalloc.start()
    simulator.run(SLOW_LED | OOK | coded | {"waveform.subcarriers": 4096, "stop.symbols": 11400}, threads=1)
    print(f"{tracemalloc.get_traced_memory()[1] / 1e6:6.0f} MB allocated for a group of 11400-bit codewords, N = 4096")
    tracemalloc.stop()


def main() -> None:
    link, signal = workload({})
    ours, light, found = compiled(link, signal)
    scaled = (light / RMS_MA).astype(np.float32)
    apart = abs(in_numpy(link, signal, scaled, SYMBOLS) * RMS_MA - found).max(axis=1) / math.sqrt(link.thermal_noise)
    if not np.quantile(apart, 0.99) < 0.01:
        raise SystemExit("the compiled receiver and the one in NumPy disagree")
    baselines = [functools.partial(in_numpy, link, signal, scaled, batch) for batch in BATCHES]
    fastest = int(np.argmin(best_seconds(baselines, 2)))
    own, numpy, linear = best_seconds([ours, baselines[fastest], linear_link(link, signal)], TURNS)
    print(f"{ROUNDS} rounds of ep: {SYMBOLS / own:,.0f} OFDM symbols a second")
    print(f"{numpy / own:6.1f} times as fast as float32 NumPy, in batches of {BATCHES[fastest]}")
    print("One round, in times the whole linear link:")
    print(f"{own / ROUNDS / linear:6.2f} on the paper's link")
    for name, changes in OTHER_LINKS.items():
        other = workload(changes)
        own, linear = best_seconds([compiled(*other)[0], linear_link(*other)], TURNS // 3)
        print(f"{own / ROUNDS / linear:6.2f} with {name}")
    for symbols in (SYMBOLS, 32 * SYMBOLS):
        print(f"{peak_kib(link, signal, symbols):6.0f} KiB allocated for {symbols} symbols")
    dfe()


if __name__ == "__main__":
    main()
