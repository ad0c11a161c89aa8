"""The stages of the chain, for use on one's own arrays. No function changes its arguments."""

import copy
import functools
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from simulator.api.arguments import checked_link, driven_constellation, key_of, numbers, rows
from simulator.arrays import Array, Arrays
from simulator.chain.numerics.batch import LANES
from simulator.chain.stages.modem import zero_forced
from simulator.chain.trace import trace, travel
from simulator.errors import InputError
from simulator.limits import MAX_RESULT_BYTES
from simulator.model.constellation import Constellation
from simulator.model.link import Link
from simulator.model.plugin import Plugin, PluginUse
from simulator.model.signal import Signal

_PLUGINS_EXPECTED = 'plugins: expected a list of instances of Plugin or bundled names, such as [MyIdea(4), "slm"]'
_BYTES_A_SAMPLE = 128  # of all stages together


def transmit(link: Link, symbols: ArrayLike, *, clip: bool = True) -> Array:
    """Modulate symbols by the link's scheme.

    For OFDM that is x[n] = (2/√N)·Re Σ X[k]·exp(2πj·kn/N), over the data subcarriers k.

    Args:
        link: As `make_link` gives it.
        symbols: Complex [OFDM symbol, data subcarrier] in mA, or one such row.
        clip: Limit the samples to the LED's range around its bias, and round them to the DAC's levels.

    Returns:
        Real [OFDM symbol, sample] in mA, with the prefix and without the bias.

    >>> import simulator
    >>> link = simulator.make_link()
    >>> samples = transmit(link, np.full((2, 63), 100.0))
    >>> samples.shape, float(samples.max())
    ((2, 160), 500.0)
    """
    waveform = checked_link(link).waveform
    led = link.led
    given = rows("symbols", symbols, waveform.bins.size, complex)
    if waveform.scheme.dimensions == 1 and given.imag.any():
        raise InputError(f"symbols: {waveform.scheme} sends real levels")
    samples = waveform.with_prefix(waveform.scheme.modulate(given.copy(), waveform))
    if clip:
        low, high = led.i_min_ma - led.bias_ma, led.i_max_ma - led.bias_ma
        samples = samples.clip(low, high)
        if step := led.dac_step_ma:
            samples = low + step * np.rint((samples - low) / step)
    return samples[0] if np.ndim(symbols) == 1 else samples


def propagate(link: Link, samples: ArrayLike, *, seed: int = 1) -> Arrays:
    """Send samples through the LED, the channel and the photodiode.

    With f the LED's curve, h the response of its bandwidth and of the channel, and ρ = `link.gain`, the received
    samples are ρ·h ∗ f(clip(x + bias)) + noise.

    Args:
        link: As `make_link` gives it.
        samples: Real, in mA, without the bias, at `link.sample_rate_hz`. They may have any shape, and follow each other
            in time row by row. Before them the LED rests at its bias.
        seed: Of the noise.

    Returns:
        The stages `clipped` and `current` in mA, `optical_power` in mW, and `photocurrent` and `received` in mA, as
        `waveforms` names them. Each has the shape of the samples.

    >>> import simulator
    >>> stages = propagate(simulator.make_link(), [0, 250, 900])
    >>> stages["optical_power"].round().tolist()
    [220.0, 330.0, 440.0]
    """
    given = numbers("samples", samples, float)
    stream = given.ravel().clip(-1e30, 1e30)
    if checked_link(link).is_cyclic:
        period = link.waveform.period
        if stream.size % period:
            raise InputError(f"samples: this link's channel acts on whole OFDM symbols, each of {period} samples")
        stream = np.pad(stream, (0, -stream.size % (LANES * period)))  # so that no symbol straddles two lanes
    stages = travel(link, stream, key_of(seed))
    return {name: values[: given.size].reshape(given.shape) for name, values in stages.items()}


def _spectrum(link: Link, channel: ArrayLike) -> Array:
    """The gain of each FFT bin up to half the sample rate."""
    waveform = link.waveform
    bins = waveform.bins if waveform.scheme.dimensions == 2 else np.arange(waveform.subcarriers // 2 + 1)
    each = np.full(bins.size, channel) if np.ndim(channel) == 0 else channel
    by_symbol = rows("channel", each, bins.size, complex)
    gains = by_symbol[0]
    if (by_symbol != gains).any():
        raise InputError("channel: its rows differ, but all symbols get the same gains; receive them one at a time")
    if not gains.all():
        raise InputError("channel: a gain of 0 cannot be divided by")
    spectrum = np.full(waveform.samples // 2 + 1, gains[0] if np.ndim(channel) == 0 else abs(gains).mean(), complex)
    spectrum[bins] = gains
    return spectrum


def receive(
    link: Link,
    samples: ArrayLike,
    channel: ArrayLike | Literal["known"] = 1.0,
    *,
    constellation: Constellation | None = None,
) -> Array:
    """Undo `transmit`: remove the prefix, divide each frequency by the channel's gain, and demodulate.

    The LED's own gain stays in the symbols: Bussgang's R, which is 1/2 for ACO. `measure` allows for that.

    Args:
        link: As `make_link` gives it.
        samples: Real [OFDM symbol, sample] with the prefix, or one such row.
        channel: One complex gain, or one for each data subcarrier (for `pam`: for each bin from 0 to N/2). "known"
            undoes the link's own gain, response and bias, for the `received` samples of `propagate`.
        constellation: In mA. Only `laco` needs it, for the decisions that cancel its layers.

    Returns:
        Complex [OFDM symbol, data subcarrier] in mA.

    >>> import simulator
    >>> link = simulator.make_link({"led.bandwidth_hz": 10e6, "receiver.noise_psd_ma2_per_hz": 0})
    >>> sent = np.tile([10, -10, 10j], (2, 21))
    >>> received = propagate(link, transmit(link, sent))["received"]
    >>> bool(abs(receive(link, received, "known") - sent).max() < 0.1)
    True
    """
    waveform = checked_link(link).waveform
    bodies = waveform.without_prefix(rows("samples", samples, waveform.period, float))
    if not isinstance(channel, str):
        equalised = zero_forced(bodies, waveform, _spectrum(link, channel))
    elif channel == "known":
        equalised = zero_forced(bodies / link.gain - link.led.resting_light, waveform, link.spectrum)
    else:
        raise InputError(f'channel = "{channel}": expected gains, or "known"')
    if constellation is None:
        symbols = waveform.scheme.demodulate(equalised.copy(), waveform)
    else:
        signal = Signal.flat(driven_constellation(constellation, link), waveform.bins.size)
        symbols = waveform.scheme.recover(equalised.copy(), waveform, signal)
    symbols = np.asarray(symbols, complex)
    return symbols[0] if np.ndim(samples) == 1 else symbols


def _plugin_use(given: object) -> PluginUse:
    if isinstance(given, Plugin):
        return PluginUse(type(given).__name__, functools.partial(copy.deepcopy, given))
    from simulator.settings.usercode.library import bundled_plugin

    match given:
        case str(name):
            return _plugin_use(bundled_plugin(name, {}))
        case (str(name), Mapping() as arguments):
            return _plugin_use(bundled_plugin(name, arguments))
    raise InputError(_PLUGINS_EXPECTED)


def waveforms(
    link: Link,
    constellation: Constellation,
    symbols: int = 1,
    *,
    seed: int = 1,
    plugins: Sequence[Plugin | str | tuple[str, Mapping[str, Any]]] = (),
) -> Arrays:
    """Every stage of the chain for consecutive OFDM symbols, from the kernels that a scenario runs.

    Args:
        link: As `make_link` gives it. The receiver is the linear one.
        constellation: In mA, as `set_drive` gives it.
        symbols: How many OFDM symbols.
        seed: Of the symbols and the noise.
        plugins: Instances of your own `Plugin` classes, of which copies are run, or names of bundled ones, such as
            "slm". A pair gives such a one its arguments: `("slm", {"candidates": 8})`.

    Returns:
        Arrays with a row for each OFDM symbol: `indices` and `symbols` (data subcarriers); `waveform`, `clipped`,
        `current`, `optical_power`, `photocurrent` and `received` (samples with the prefix); `equalised` (data
        subcarriers); and `llr` (data subcarriers, bits). Currents are in mA, and the optical power is in mW.

    >>> import simulator
    >>> link = simulator.make_link()
    >>> stages = waveforms(link, simulator.set_drive(link, "16-qam", ebn0_db=10), 3)
    >>> stages["current"].shape, stages["llr"].shape
    ((3, 160), (3, 63, 4))
    """
    most = MAX_RESULT_BYTES // (_BYTES_A_SAMPLE * checked_link(link).waveform.body_samples)
    if not isinstance(symbols, int | np.integer) or not 1 <= symbols <= most:
        raise InputError(f"symbols = {symbols}: expected a whole number from 1 to {most}")
    if not isinstance(plugins, Sequence) or isinstance(plugins, str):
        raise InputError(_PLUGINS_EXPECTED)
    uses = [_plugin_use(plugin) for plugin in plugins]
    return trace(link, driven_constellation(constellation, link), int(symbols), key_of(seed), uses)
