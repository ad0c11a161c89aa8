"""The Monte Carlo chain beside NumPy, Sionna and OptiCommPy: python -m benchmarks.chain

All do the same work, warm, on one thread. Each contender runs at the fastest of its batch sizes; ours runs at the block
size that simulations use. Times are CPU seconds, except for threads. All must agree on the answer.
"""

import contextlib
import functools
import math

from threadpoolctl import threadpool_limits

from benchmarks.numpy_chain import numpy_chain
from benchmarks.peer_chains import opticommpy_chain, sionna_chain
from benchmarks.stages import check_vectorisation, print_profile
from benchmarks.threads import WORKLOADS, scaling
from benchmarks.timing import best_seconds
from benchmarks.workloads import JOINT, LINK, PAPR, PRODUCT, Batch, Workload, ours

BATCH_SAMPLES = [2**power for power in range(11, 20)]


class Entry:
    """A contender, with the mean of all the answers that it gave while it was tuned and timed."""

    def __init__(self, batch: Batch, size: int) -> None:
        self.batch, self.size, self.symbols, self.answer = batch, size, 0, 0.0

    def __call__(self, size: int = 0) -> None:
        size = size or self.size
        self.symbols += size
        self.answer += (self.batch(size) - self.answer) * size / self.symbols

    def tune(self, samples: int) -> None:
        """Time batches of all sizes in turn, up to one that takes too long, and keep the fastest."""
        self()
        sizes = []
        for size in (total // samples for total in BATCH_SAMPLES):
            sizes.append(size)
            if best_seconds([functools.partial(self, size)], 2)[0] > 0.04:
                break
        times = best_seconds([functools.partial(self, size) for size in sizes], 5, 0.01)
        self.size = min(zip(sizes, times, strict=True), key=lambda pair: pair[1] / pair[0])[0]


def contenders(workload: Workload) -> dict[str, Entry]:
    makers = {"NumPy": numpy_chain, "NumPy by axis": functools.partial(numpy_chain, by_axis=True)}
    if workload.peaks_only:
        del makers["NumPy by axis"]
    entries = {}
    for name, make in (makers | {"Sionna": sionna_chain, "OptiCommPy": opticommpy_chain}).items():
        with contextlib.suppress(ImportError):
            entries[name] = Entry(make(workload), 2)
    return entries


def compare(workload: Workload) -> None:
    others, product = contenders(workload), Entry(ours(workload), workload.block)
    entries = {"pcs-ofdm": product} | others
    with threadpool_limits(1):
        for entry in others.values():
            entry.tune(workload.link.waveform.samples)
        product()
        times = best_seconds(list(entries.values()), 80, 0.01)
    print(f"\n{workload.title}\n{'':<15}{'symbols/s':>11}{'batch':>7}{'answer':>18}{'ratio':>9}")
    for (name, entry), taken in zip(entries.items(), times, strict=True):
        rate, stderr = entry.size / taken, workload.scatter / math.sqrt(entry.symbols)
        ratio = product.size / times[0] / rate
        columns = f"{name:<15}{rate:>11,.0f}{entry.size:>7}{entry.answer:>9.4f} ± {stderr:.4f}{ratio:>8.1f}×"
        print(columns, flush=True)
        if not abs(entry.answer - product.answer) <= 4.5 * stderr * math.sqrt(1 + entry.symbols / product.symbols):
            raise SystemExit(f"{name} disagrees with pcs-ofdm on the answer")
    for name in sorted({"Sionna", "OptiCommPy"} - others.keys()):
        print(f"{name:<15}skipped: the extra `peers` installs it")


def main() -> None:
    print('OFDM symbols a second on one thread. "NumPy" sums over all points; "by axis" uses the QAM grid, as we do.')
    print("On a link the others compute MI alone; we add GMI, SER, BER, the distortion and each subcarrier's SNDR.")
    for workload in (PAPR, LINK, PRODUCT, JOINT):
        compare(workload)
    print(f"\n{'Two against one':<52}{'processes':>10}{'threads':>9}")
    for workload, (threads, processes) in zip(WORKLOADS, scaling(), strict=True):
        print(f"{workload.title:<52}{processes:>9.2f}×{threads:>8.2f}×", flush=True)
    print_profile({"PAPR": PAPR, "16-QAM": LINK, "product 256": PRODUCT, "non-product 256": JOINT})
    check_vectorisation([PAPR, LINK])


if __name__ == "__main__":
    main()
