"""The LDPC decoder beside Sionna's, on one CPU thread: python -m benchmarks.decoder [--compile]

Both get the same matrix, LLRs, check-node rule and number of iterations, without early termination, which Sionna lacks.
Sionna runs with whichever of its schedules, forms of the rule and batch sizes is fastest. Times are CPU seconds, the
best of several runs taken in turn. The answers are compared on Sionna's layered schedule, which is the same algorithm.
"""

import argparse
import functools
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix

from benchmarks.timing import seconds
from simulator.arrays import Array
from simulator.coding.arguments import Decoding
from simulator.coding.check_nodes import MOST_MESSAGE, STEP
from simulator.coding.decoder import Decoded, decode, quantised
from simulator.coding.ldpc import LdpcCode
from simulator.coding.wifi import wifi_code

ITERATIONS = 20
FRAMES = 256
SAMPLE = 32  # frames whose answers are compared
ROUNDING = 64  # steps of an LLR, by which three iterations in 16 bits may differ from floats
BATCHES = (16, 64, 256)
CASES = ((648, "5/6", 3.5), (1944, "1/2", 1.75))  # length, rate and Eb/N0 in dB
PEER_RULES = {"sum-product": ("boxplus-phi", "boxplus"), "min-sum": ("minsum",)}


def noisy_llrs(code: LdpcCode, ebn0_db: float) -> tuple[Array, Array]:
    """Random codewords and their LLRs after BPSK on AWGN, both [FRAMES, length]."""
    rng = np.random.default_rng(1)
    sent = code.encode(rng.integers(0, 2, (FRAMES, code.dimension)))
    variance = 1 / (2 * code.rate * 10 ** (ebn0_db / 10))
    return sent, (2 / variance * rng.normal(1 - 2.0 * sent, variance**0.5)).astype(np.float32)


def peer(code: LdpcCode, rule: str, schedule: str, compiled: bool = False) -> Callable[..., Array]:
    """Sionna's decoder as a function from our LLRs to bits."""
    import torch
    from sionna.phy.fec.ldpc import LDPCBPDecoder

    matrix = csr_matrix((np.ones(code.columns.size), code.columns.copy(), code.row_starts.copy()))
    # The rows of one block row share no column, so updating them together equals updating them in order.
    layers: Any = np.arange(matrix.shape[0]).reshape(-1, code.length // 24) if schedule == "layered" else schedule
    limit = MOST_MESSAGE * STEP
    decoder = LDPCBPDecoder(matrix, rule, cn_schedule=layers, num_iter=ITERATIONS, llr_max=limit, device="cpu")
    function = torch.compile(decoder) if compiled else decoder

    def run(llr: Array, **options: int) -> Array:
        with torch.no_grad():
            return function(torch.from_numpy(-llr), **options).numpy()

    return run


def fastest_peer(code: LdpcCode, rule: str, llr: Array) -> tuple[str, str, int]:
    """The form of the rule, the schedule and the batch size with the least time a frame, in short trials."""
    trials = {}
    for form, schedule in itertools.product(PEER_RULES[rule], ("flooding", "layered")):
        run = peer(code, form, schedule)
        for batch in BATCHES:
            trial = functools.partial(run, llr[:batch], num_iter=2)
            trials[form, schedule, batch] = min(seconds(trial) for _ in range(2)) / batch
            if batch > BATCHES[0] and trials[form, schedule, batch] > 2 * min(trials.values()):
                break
    return min(trials, key=trials.__getitem__)


def compare(code: LdpcCode, ebn0_db: float, rule: str, compiled: bool) -> str:
    """One row of the table."""
    sent, llr = noisy_llrs(code, ebn0_db)
    decoding = Decoding(rule, ITERATIONS, normalisation=1.0)  # Sionna's min-sum has no normalisation

    def ours() -> Decoded:
        return decode(code, quantised(llr), decoding, stop_early=False)

    # Frames that fail amplify rounding errors with each iteration, so bits are compared early, and counts at the end.
    layered = peer(code, PEER_RULES[rule][0], "layered")
    early = decode(code, quantised(llr[:SAMPLE]), Decoding(rule, 3, normalisation=1.0), stop_early=False)
    if np.any((early.bits != layered(llr[:SAMPLE], num_iter=3)) & (np.abs(early.posterior) > ROUNDING)):
        raise SystemExit(f"{code}, {rule}: the decoders disagree after three iterations")
    failures = [np.any(bits != sent[:SAMPLE], axis=1).sum() for bits in (ours().bits[:SAMPLE], layered(llr[:SAMPLE]))]

    form, schedule, batch = fastest_peer(code, rule, llr)
    theirs = functools.partial(peer(code, form, schedule, compiled), llr[:batch])
    if compiled:
        theirs()
    times = np.min([(seconds(ours) / FRAMES, seconds(theirs) / batch) for _ in range(3)], axis=0)
    our_rate, their_rate = code.dimension / times / 1e6
    return (
        f"{f'({code.length}, {code.dimension})':<13}{rule:<13}{our_rate:>7.2f}{their_rate:>9.3f}"
        f"{our_rate / their_rate:>7.1f}×{failures[0]:>5}, {failures[1]:<3}  {form}, {schedule}, {batch}"
    )


def main(compiled: bool = False) -> None:
    try:
        import sionna.phy  # noqa: F401
        import torch
    except ImportError:
        print("Skipped: this benchmark needs Sionna and PyTorch, which the extra `peers` installs.")
        return
    torch.set_num_threads(1)
    print(f"Information Mbit/s on one thread, {ITERATIONS} iterations; Sionna {'compiled' if compiled else 'eager'}")
    print(f"{'code':<13}{'rule':<13}{'ours':>7}{'Sionna':>9}{'ratio':>8}{'failed':>9}   Sionna's form, schedule, batch")
    for (length, rate, ebn0_db), rule in itertools.product(CASES, PEER_RULES):
        print(compare(wifi_code(length, rate), ebn0_db, rule, compiled), flush=True)
    print(f"Decisions agree after three layered iterations. Failed: frames of {SAMPLE} at the end, ours and Sionna's.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--compile", action="store_true", help="run Sionna under torch.compile, which takes minutes a row"
    )
    main(parser.parse_args().compile)
