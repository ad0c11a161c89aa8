"""The workloads on the blocks of Sionna and of OptiCommPy. Each raises ImportError where its package is absent."""

import math

import numpy as np

from benchmarks.workloads import COMPARED, Batch, Workload
from simulator.arrays import Array


def sionna_chain(workload: Workload) -> Batch:
    """Sionna has no shaped source, Hermitian mapping or LED, so those are plain PyTorch."""
    import torch
    from sionna.phy.mapping import Constellation, SymbolDemapper
    from sionna.phy.ofdm import OFDMDemodulator, OFDMModulator

    torch.set_num_threads(1)
    torch.manual_seed(1)
    link, alphabet = workload.link, workload.alphabet
    led, size, prefix = link.led, link.waveform.subcarriers, 0 if workload.peaks_only else link.waveform.cyclic_prefix
    points, limits = torch.tensor(alphabet.points, dtype=torch.complex64), torch.tensor(workload.limits)
    pmf = torch.tensor(alphabet.pmf, dtype=torch.float32)
    modulator, demodulator = OFDMModulator(prefix, device="cpu"), OFDMDemodulator(size, 0, prefix, device="cpu")
    custom = Constellation("custom", alphabet.bits, points=points, device="cpu")
    demapper = SymbolDemapper(constellation=custom, device="cpu")

    @torch.no_grad()
    def batch(symbols: int) -> float:
        indices = torch.multinomial(pmf, symbols * (size // 2 - 1), replacement=True).view(symbols, -1)
        sent, idle = points[indices], torch.zeros(symbols, 1, dtype=torch.complex64)
        x = modulator(torch.cat([idle, sent.flip(1).conj(), idle, sent], dim=1)).real
        if workload.peaks_only:
            peak = x.view(symbols, -1).square().amax(dim=1)
            return 1 - int(torch.searchsorted(peak.sort().values, limits)[COMPARED]) / symbols
        gain, variance = workload.receiver
        y = (x + led.bias_ma).clamp_(led.i_min_ma, led.i_max_ma).mul_(link.gain)
        y.add_(torch.randn_like(y), alpha=workload.noise)
        z = demodulator(y.to(torch.complex64))[:, size // 2 + 1 :] / gain
        posterior = demapper(z, torch.tensor(variance), pmf.log()).gather(2, indices[..., None])
        return alphabet.entropy + float(posterior.mean()) / math.log(2)

    return batch


def opticommpy_chain(workload: Workload) -> Batch:
    """Its modulator shifts the spectrum by N/2, which turns the sign of every other sample and changes no statistic."""
    from optic.comm.metrics import calcMI
    from optic.comm.modulation import qamConst
    from optic.comm.ofdm import demodulateOFDM, modulateOFDM
    from optic.comm.sources import symbolSource
    from optic.dsp.core import gaussianNoise
    from optic.utils import parameters

    link, alphabet = workload.link, workload.alphabet
    led, ofdm, source = link.led, parameters(), parameters()
    ofdm.Nfft, ofdm.SpS, ofdm.hermitSymmetry = link.waveform.subcarriers, 1, True
    ofdm.G = 0 if workload.peaks_only else link.waveform.cyclic_prefix
    theirs = qamConst(alphabet.size).ravel()
    source.M, source.px = alphabet.size, alphabet.pmf[np.argsort(np.lexsort((theirs.imag, theirs.real)))]

    def transmit(symbols: int) -> tuple[Array, Array]:
        source.nSymbols = symbols * link.waveform.bins.size
        sent = (symbolSource(source) * math.sqrt(alphabet.power)).astype(np.complex64)
        return sent, modulateOFDM(sent, ofdm).real

    def peaks(symbols: int) -> float:
        peak = np.square(transmit(symbols)[1]).reshape(symbols, -1).max(axis=1)
        return 1 - np.searchsorted(np.sort(peak), workload.limits)[COMPARED] / symbols

    def information(symbols: int) -> float:
        (sent, x), (gain, variance) = transmit(symbols), workload.receiver
        y = link.gain * np.clip(x + led.bias_ma, led.i_min_ma, led.i_max_ma) + gaussianNoise(x.shape, workload.noise**2)
        z = demodulateOFDM(y.astype(np.complex64), ofdm) / gain
        return float(calcMI(z, sent, variance, alphabet.points.astype(np.complex64), alphabet.pmf))

    return peaks if workload.peaks_only else information
