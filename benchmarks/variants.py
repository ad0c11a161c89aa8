"""What a simple plug-in and each scheme cost beside plain DCO: python -m benchmarks.variants

Each runs blocks of the study `link`, warm, on one thread. Times are CPU seconds, the least of many turns.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import simulator
from benchmarks.timing import best_seconds
from simulator.arrays import Array
from simulator.chain.simulation import Simulation, block_symbols
from simulator.model.plugin import PluginUse
from simulator.model.signal import Signal
from simulator.schemes import SCHEMES

LAYERS = 4
LINKS = {
    "N = 128": {},
    "N = 1024": {"waveform.subcarriers": 1024},
    "N = 128, 10 MHz LED, 4× oversampled": {"waveform.oversampling": 4, "led.bandwidth_hz": 10e6},
}


class Clip(simulator.Plugin):
    def waveform(self, x: Array, batch: Any) -> Array:
        return x.clip(-2 * batch.rms_ma, 2 * batch.rms_ma)


def one_block(keys: dict[str, Any], plugins: Sequence[PluginUse] = ()) -> Callable[[], object]:
    """Blocks of all schemes have the same number of samples."""
    link = simulator.make_link(keys)
    alphabet = simulator.set_drive(link, link.waveform.scheme.default_constellation, ebn0_db=10)
    simulation = Simulation(link, Signal.flat(alphabet, link.waveform.bins.size), b"benchmark", plugins)
    return functools.partial(simulation.block, simulation.calibrate(), 0, block_symbols(link.waveform))


def main() -> None:
    columns = []
    for keys in LINKS.values():
        blocks = {scheme: one_block(keys | {"waveform.scheme": scheme}) for scheme in SCHEMES}
        blocks["dco, clipping plug-in"] = one_block(keys, [PluginUse("clip", Clip)])
        times = dict(zip(blocks, best_seconds(list(blocks.values()), 40), strict=True))
        times["laco, a layer"] = times["laco"] / LAYERS
        columns.append({name: taken / times["dco"] for name, taken in times.items()})
    print(f"{'Time a sample, over that of DCO':<32}" + "".join(f"{title:>{len(title) + 4}}" for title in LINKS))
    for name in columns[0]:
        cells = (f"{column[name]:>{len(title) + 3}.2f}×" for title, column in zip(LINKS, columns, strict=True))
        print(f"{name:<32}" + "".join(cells))


if __name__ == "__main__":
    main()
