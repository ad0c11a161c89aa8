"""A generator, a link and an oscilloscope that know nothing of the simulator, and see only a frame's current."""

import numpy as np
from scipy import interpolate, signal

FINE = 8  # samples of the "analogue" signal for each of the frame's


def analogue(current, generator):
    """One period of the looped frame on the fine grid, as each kind of generator joins its samples."""
    size = current.size
    if generator == "fft":
        return signal.resample(current, size * FINE)
    if generator == "polyphase":
        return signal.resample_poly(current, FINE, 1, padtype="wrap")
    if generator == "spline":
        loop = interpolate.CubicSpline(np.arange(size + 1), np.append(current, current[0]), bc_type="periodic")
        return loop(np.arange(size * FINE) / FINE)
    assert generator == "hold"
    return np.repeat(current, FINE)


def response(frequency, low_pass=None, high_pass=None):
    """One pole each. Frequencies are in units of the frame's sample rate."""
    gain = np.ones(np.shape(frequency), complex)
    if low_pass:
        gain /= 1 + 1j * frequency / low_pass
    if high_pass:
        gain *= 1j * frequency / (high_pass + 1j * frequency)
    return gain


def capture(
    current,
    noise=0.0,
    *,
    ratio=2.5,
    frames=2.3,
    delay=0.0,
    ppm=0.0,
    wander=0.0,
    generator="fft",
    gain=1.0,
    bits=None,
    seed=1,
    **poles,
):
    """Samples at `ratio` times the frame's rate, from its sample `delay` on.

    `noise` is the variance of white noise within the frame's own band, in mA². `wander` is the amplitude, in samples of
    the frame, of a slow swing of the clock. The oscilloscope has an ideal filter against aliases.
    """
    fine = analogue(current, generator)
    frequency = np.fft.rfftfreq(fine.size, 1 / FINE)
    fine = np.fft.irfft(np.fft.rfft(fine) * response(frequency, **poles) * (frequency <= ratio / 2))
    loop = interpolate.CubicSpline(np.arange(fine.size + 1) / FINE, np.append(fine, fine[0]), bc_type="periodic")
    times = np.arange(int(frames * current.size * ratio)) / (ratio * (1 + ppm * 1e-6))
    times += delay + wander * np.sin(2 * np.pi * times / current.size)
    samples = gain * np.random.default_rng(seed).normal(loop(times), np.sqrt(noise * ratio))
    return samples if bits is None else digitised(samples, bits, 4.5 * samples.std())


def digitised(samples, bits, reach):
    """With a range of ±reach around their mean."""
    step = 2 * reach / 2**bits
    return np.rint((samples - samples.mean()) / step).clip(-(2 ** (bits - 1)), 2 ** (bits - 1) - 1) * step
