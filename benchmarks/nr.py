"""The 5G NR LDPC codes beside Sionna's: python -m benchmarks.nr

Codewords must be equal bit for bit. Frame error rates are compared on the same noisy BPSK frames, with sum-product
decoding. Sionna floods, which takes about twice the iterations of our layered decoder, so both get plenty.
"""

import hashlib
import warnings
from typing import Any

import numpy as np

from simulator.arrays import Array
from simulator.coding.nr import SET_OF_LIFTING, nr_code

CURVES = {(600, 300): (1.0, 1.5, 2.0), (1000, 900): (3.75, 4.25, 4.75)}  # Eb/N0 in dB, by (length, dimension)
FRAMES = 600
BATCH = 100
OUR_ITERATIONS = 25
PEER_ITERATIONS = 50
MOST_SIGMAS = 4.0


def fixed_bits(dimension: int) -> Array:
    """Information bits uint8[2, dimension] that are the same with every version of every library."""
    octets = np.frombuffer(hashlib.shake_128(b"pcs-ofdm").digest(2 * dimension), np.uint8)
    return (octets & 1).reshape(2, dimension)


def digest(bits: Array) -> str:
    return hashlib.sha256(bits.astype(np.uint8).tobytes()).hexdigest()[:16]


def codeword_cases() -> list[tuple[int, int, int | None]]:
    """Length, dimension and base graph: every entry of both tables, and both sides of each rule of choice."""
    largest_of_each_set = {index: lifting for lifting, index in sorted(SET_OF_LIFTING.items())}.values()
    cases: list[tuple[int, int, int | None]] = []
    for lifting in largest_of_each_set:
        cases += [(66 * lifting, 22 * lifting, 1), (50 * lifting, 10 * lifting, 2)]
    for dimension in (12, 192, 193, 292, 293, 560, 561, 640, 641, 1000, 3824, 3825, 8448):
        cases += [(round(dimension / rate), dimension, None) for rate in (0.34, 0.66, 0.68, 0.94)]
    return [*cases, (5000, 1000, None), (16_000, 3840, None)]


def peer_encoder(length: int, dimension: int, base_graph: int | None = None) -> Any:
    from sionna.phy.fec.ldpc import LDPC5GEncoder

    with warnings.catch_warnings(action="ignore"):  # about rates above 948/1024
        return LDPC5GEncoder(dimension, length, bg=base_graph and f"bg{base_graph}", device="cpu")


def peer_codewords(length: int, dimension: int, base_graph: int | None) -> Array:
    import torch

    return peer_encoder(length, dimension, base_graph)(torch.from_numpy(np.float32(fixed_bits(dimension)))).numpy()


def failed_frames(length: int, dimension: int, ebn0_db: float) -> tuple[Array, Array]:
    """bool[FRAMES] for our decoder and for Sionna's."""
    import torch
    from sionna.phy.fec.ldpc import LDPC5GDecoder

    code = nr_code(length, dimension)
    rng = np.random.default_rng(round(100 * ebn0_db))
    bits = rng.integers(0, 2, (FRAMES, dimension))
    variance = 1 / (2 * code.rate * 10 ** (ebn0_db / 10))
    llr = (2 / variance * rng.normal(1 - 2.0 * code.encode(bits), variance**0.5)).astype(np.float32)
    ours = code.decode(llr, iterations=OUR_ITERATIONS)
    decoder = LDPC5GDecoder(peer_encoder(length, dimension), num_iter=PEER_ITERATIONS, device="cpu")
    with torch.no_grad():  # Sionna's LLRs are ln P(1)/P(0)
        theirs = np.vstack([decoder(batch).numpy() for batch in torch.from_numpy(-llr).split(BATCH)])
    return (ours != bits).any(axis=1), (theirs != bits).any(axis=1)


def main() -> None:
    try:
        import sionna.phy  # noqa: F401
        import torch
    except ImportError:
        print("Skipped: this benchmark needs Sionna and PyTorch, which the extra `peers` installs.")
        return
    torch.set_num_threads(1)
    codewords = []
    for length, dimension, base_graph in codeword_cases():
        codewords.append(peer_codewords(length, dimension, base_graph))
        if not np.array_equal(nr_code(length, dimension, base_graph).encode(fixed_bits(dimension)), codewords[-1]):
            raise SystemExit(f"({length}, {dimension}): the codewords differ")
    print(f"Equal codewords in {len(codewords)} codes. Digest of Sionna's: {digest(np.hstack(codewords))}", flush=True)

    print(f"{'code':<13}{'Eb/N0':>6}{'our FER':>9}{'Sionna':>9}   frames of {FRAMES} that fail only here, only there")
    for (length, dimension), levels in CURVES.items():
        for ebn0_db in levels:
            ours, theirs = failed_frames(length, dimension, ebn0_db)
            only_ours, only_theirs = np.sum(ours & ~theirs), np.sum(theirs & ~ours)
            name = f"({length}, {dimension})"
            print(f"{name:<13}{ebn0_db:>6.2f}{ours.mean():>9.4f}{theirs.mean():>9.4f}   {only_ours}, {only_theirs}")
            # McNemar's test: between equal decoders, a frame that just one of them fails falls to either by chance.
            if abs(only_ours - only_theirs) > MOST_SIGMAS * np.sqrt(only_ours + only_theirs):
                raise SystemExit(f"{name}: the curves disagree")


if __name__ == "__main__":
    main()
