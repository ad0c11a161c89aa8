"""What a simple plug-in, each scheme and fading cost beside plain DCO: python -m benchmarks.variants

Each runs blocks of the study `link`, warm, on one thread. Times are CPU seconds, the least of many turns.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import simulator
from benchmarks.timing import best_seconds
from simulator.arrays import Array
from simulator.chain.fading import simulation_of
from simulator.chain.simulation import block_symbols
from simulator.model.fading import Fading, GammaGamma
from simulator.model.plugin import PluginUse
from simulator.model.signal import Signal
from simulator.schemes import SCHEMES

LAYERS = 4
LINKS = {
    "N = 128": {},
    "N = 1024": {"waveform.subcarriers": 1024},
    "N = 128, 10 MHz LED, 4× oversampled": {"waveform.oversampling": 4, "led.bandwidth_hz": 10e6},
}
WHOLE_RUN = {"study": "link", "stop.symbols": 2_000_000}
TURBULENCE = {"fading.model": "gamma-gamma", "fading.alpha": 4, "fading.beta": 1.9, "fading.outage_bit_rate": 30e6}


class Clip(simulator.Plugin):
    def waveform(self, x: Array, batch: Any) -> Array:
        return x.clip(-2 * batch.rms_ma, 2 * batch.rms_ma)


def one_block(
    keys: dict[str, Any], plugins: Sequence[PluginUse] = (), fading: Fading | None = None
) -> Callable[[], object]:
    """Blocks of all schemes have the same number of samples."""
    link = simulator.make_link(keys)
    alphabet = simulator.set_drive(link, link.waveform.scheme.default_constellation, ebn0_db=10)
    link = replace(link, fading=fading)
    simulation = simulation_of(link, Signal.flat(alphabet, link.waveform.bins.size), b"benchmark", plugins)
    return functools.partial(simulation.block, simulation.calibrate(), 0, block_symbols(link.waveform))


def main() -> None:
    columns = []
    for keys in LINKS.values():
        blocks = {scheme: one_block(keys | {"waveform.scheme": scheme}) for scheme in SCHEMES}
        blocks["dco, clipping plug-in"] = one_block(keys, [PluginUse("clip", Clip)])
        blocks["dco, a new state each symbol"] = one_block(keys, fading=GammaGamma(1, 4.0, 1.9))
        times = dict(zip(blocks, best_seconds(list(blocks.values()), 40), strict=True))
        times["laco, a layer"] = times["laco"] / LAYERS
        columns.append({name: taken / times["dco"] for name, taken in times.items()})
    print(f"{'Time a sample, over that of DCO':<32}" + "".join(f"{title:>{len(title) + 4}}" for title in LINKS))
    for name in columns[0]:
        cells = (f"{column[name]:>{len(title) + 3}.2f}×" for title, column in zip(LINKS, columns, strict=True))
        print(f"{name:<32}" + "".join(cells))
    plain, faded = best_seconds(
        [functools.partial(simulator.run, WHOLE_RUN | keys, threads=1) for keys in ({}, TURBULENCE)], 5
    )
    print(
        f"A whole run of {WHOLE_RUN['stop.symbols']} symbols, with its predictions: {faded / plain:.2f}× under fading"
    )


if __name__ == "__main__":
    main()
