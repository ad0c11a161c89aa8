"""A stand-in for a waveform generator, an LED, a photodiode and an oscilloscope, for trying the bench without one.

python scenarios/scripts/stand_in.py FRAME.csv CAPTURE.csv [SEED]

It does not import the simulator, and knows only the two columns of FRAME.csv. It is a model, and no real instrument.
"""

import sys

import numpy as np
from scipy import signal

FINE = 16  # samples that stand for the analogue signal, for each of the frame's

LED_BANDWIDTH_HZ = 4e6
ECHO_GAIN, ECHO_DELAY_S = 0.35, 90e-9
VOLTS_PER_MA = -1e-3  # the amplifier inverts
COUPLING_HZ = 20e3

NOISE_V_PER_ROOT_HZ = 1.6e-6
NOISE_CORNER_HZ = 12e6  # above it the amplifier's noise rises with the frequency
RADIO_HZ, RADIO_WIDTH_HZ, RADIO_GAIN = 7.1e6, 0.3e6, 8.0  # a band of interference, over the white noise

SCOPE_RATE_HZ = 100e6
SCOPE_BANDWIDTH_HZ = 35e6
SCOPE_CLOCK_PPM = 70
SCOPE_BITS = 8
SCOPE_RANGE = 4.5  # rms values on each side of zero
FRAMES = 3.4


def voltage(current_ma: np.ndarray, rate_hz: float) -> np.ndarray:
    """One period at the oscilloscope's input, at FINE times the rate. The generator holds each sample."""
    held = np.repeat(current_ma, FINE)
    frequency = np.fft.rfftfreq(held.size, 1 / (FINE * rate_hz))
    led = 1 / (1 + 1j * frequency / LED_BANDWIDTH_HZ)
    room = 1 + ECHO_GAIN * np.exp(-2j * np.pi * frequency * ECHO_DELAY_S)
    coupling = 1j * frequency / (COUPLING_HZ + 1j * frequency)
    _, scope = signal.freqs(*signal.butter(6, 1, analog=True), frequency / SCOPE_BANDWIDTH_HZ)
    return np.fft.irfft(np.fft.rfft(held) * led * room * VOLTS_PER_MA * coupling * scope)


def noise(samples: int, rng: np.random.Generator) -> np.ndarray:
    """In volts. It is not white, so the response alone does not tell which subcarriers are good."""
    frequency = np.fft.rfftfreq(samples, 1 / SCOPE_RATE_HZ)
    radio = RADIO_GAIN**2 * np.exp(-(((frequency - RADIO_HZ) / RADIO_WIDTH_HZ) ** 2))
    colour = np.sqrt(1 + (frequency / NOISE_CORNER_HZ) ** 2 + radio)
    white = rng.normal(0, NOISE_V_PER_ROOT_HZ * np.sqrt(SCOPE_RATE_HZ / 2), samples)
    return np.fft.irfft(np.fft.rfft(white) * colour, samples)


def record(current_ma: np.ndarray, rate_hz: float, rng: np.random.Generator) -> np.ndarray:
    """The oscilloscope's samples in volts, from a random moment on."""
    analogue = voltage(current_ma, rate_hz)
    duration_s = current_ma.size / rate_hz
    samples = round(FRAMES * duration_s * SCOPE_RATE_HZ)
    times = rng.uniform(0, duration_s) + np.arange(samples) / (SCOPE_RATE_HZ * (1 + SCOPE_CLOCK_PPM * 1e-6))
    volts = np.interp(times * FINE * rate_hz, np.arange(analogue.size), analogue, period=analogue.size)
    volts += noise(samples, rng)
    codes = 2 ** (SCOPE_BITS - 1)
    step = SCOPE_RANGE * volts.std() / codes
    return np.rint(volts / step).clip(-codes, codes - 1) * step


def main(frame: str, capture: str, seed: str = "1") -> None:
    """The capture has the layout of a Rigol oscilloscope: sample numbers, with the time base in the header."""
    time_s, current_ma = np.loadtxt(frame, delimiter=",", skiprows=1, unpack=True)
    volts = record(current_ma, (time_s.size - 1) / time_s[-1], np.random.default_rng(int(seed)))
    header = f"X,CH1,Start,Increment,\nSequence,Volt,0.000000e+00,{1 / SCOPE_RATE_HZ:e},"
    np.savetxt(capture, np.column_stack([np.arange(volts.size), volts]), "%d,%e,", header=header, comments="")


if __name__ == "__main__":
    if len(sys.argv) not in (3, 4):
        sys.exit(__doc__)
    try:
        main(*sys.argv[1:])
    except (OSError, ValueError) as error:
        sys.exit(f"Error: {error}")
