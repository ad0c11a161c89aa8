"""From the captured spectra to an unbiased estimate of the LED's light, bin by bin.

The equaliser is trained on the light as the scenario's LED makes it, clipping included. What it cannot explain is
therefore the bench's own noise, apart from the distortion that the simulator can predict for any other drive.

The estimate of a bin is a least-squares sum of up to three inputs: the bin itself; its image above the band; and the
symbol's DC bin, which holds all that AC coupling carries over from earlier symbols. The last two count only on bins
where they clearly help. Training and data are both known, and both are used. But the frame is dealt into folds, and the
taps for each fold come from the others alone, so no symbol, and no repetition of it, trains its own equaliser.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from simulator.arrays import Array
from simulator.lab.frame import REST_SYMBOLS
from simulator.lab.timing import Stretch

_FOLDS = 16
_CLEAR_HELP = 6.0  # the gain in log-likelihood that one more tap must bring; by chance it does so on 1 bin in 400
_ROUNDING = 1e-13  # of the power: float32 resolves no less
_FAINT = 1e-3  # the response that stands for a bin on which nothing arrives


@dataclass(frozen=True, eq=False)
class Equalised:
    """Arrays by bin run from DC to half the frame's sample rate. Powers are in equivalent mA² at the LED."""

    light: Array  # complex[symbol of the stretch, part, bin]
    response: Array  # complex[bin]: from the light to the capture
    noise: Array  # [bin]: the variance of the estimate's error
    noise_at_rest: Array  # [bin]: the same without a signal; NaN if the capture lacks those symbols
    white_response: Array  # [bin]: a channel that gives the same SNR on every bin with white noise
    white_noise: float  # that noise
    is_lost: Array  # bool[bin]: whether nothing arrives on it, so that its estimate is just its mean


class _Sums:
    """The normal equations of the taps, for each fold and bin."""

    def __init__(self, inputs: Array, sent: Array, fold: Array) -> None:
        """`inputs` is [symbol, part, bin, input], `sent` is [symbol, part, bin], and a `fold` of −1 is left out."""
        size = inputs.shape[-1] + 1
        self.count = int((fold >= 0).sum()) * sent.shape[1]
        products = np.empty((_FOLDS, sent.shape[-1], size, size), complex)
        for number in range(_FOLDS):
            both = np.concatenate([inputs[fold == number], sent[fold == number, ..., None]], axis=-1, dtype=complex)
            by_bin = both.reshape(-1, *both.shape[2:]).swapaxes(0, 1)
            products[number] = by_bin.conj().swapaxes(1, 2) @ by_bin
        self.all = products.sum(axis=0)  # [bin, input or sent, input or sent]
        self.others = self.all - products  # [fold, ...]


def _solve(products: Array, used: Array) -> tuple[Array, Array]:
    """The unbiased taps[..., input] of the `used` inputs, and the noise of their estimate over the power sent.

    The least-squares taps w = R⁻¹·p explain the share g = pᴴ·w/Σ|C|² of what was sent. Dividing by g takes off their
    bias, and leaves the noise 1/g − 1.
    """
    covariance = products[..., :-1, :-1] * used[..., :, None] * used[..., None, :]
    cross = products[..., :-1, -1] * used
    floor = _ROUNDING * np.einsum("...ii->...i", covariance).real + 1e-100
    taps = np.linalg.solve(covariance + floor[..., None] * np.eye(used.shape[-1]), cross[..., None])[..., 0]
    explained = (cross.conj() * taps).sum(axis=-1).real / (products[..., -1, -1].real + 1e-100)
    explained = explained.clip(_ROUNDING, 1 - _ROUNDING)
    return taps / explained[..., None], 1 / explained - 1


def _helpful_inputs(sums: _Sums) -> Array:
    """bool[bin, input]: the set with the highest likelihood, less a price for each input."""
    others = sums.all.shape[-1] - 2
    sets = np.array([(True, *chosen) for chosen in itertools.product((False, True), repeat=others)])
    costs = []
    for used in sets:
        _, noise = _solve(sums.all, used)
        costs.append(sums.count * np.log(noise / (1 + noise)) + _CLEAR_HELP * used.sum())
    return np.asarray(sets[np.argmin(costs, axis=0)])


def _inputs(spectra: Array, active: Array) -> Array:
    """[symbol, part, bin, input] from [band, symbol, part, bin]. The capture's offset means nothing, and is removed."""
    for band in spectra:
        band[..., 0] -= band[active, :, 0].mean(dtype=complex)
    direct_current = np.repeat(spectra[0, ..., :1], spectra.shape[-1], axis=-1)
    direct_current[..., 0] = 0
    return np.stack([*spectra, direct_current], axis=-1)


def equalise(stretch: Stretch) -> Equalised:
    frame, places = stretch.frame, stretch.places
    active = frame.has_signal(places)
    inputs = _inputs(stretch.spectra(stretch.bands), active)
    sent = frame.spectra.astype(np.complex64)[places]
    mean_light = sent[active, :, 0].mean(dtype=complex)
    sent[..., 0] -= mean_light

    fold = places % _FOLDS
    sums = _Sums(inputs, sent, np.where(active, fold, -1))
    used = _helpful_inputs(sums)
    taps, _ = _solve(sums.others, used)
    _, noise_share = _solve(sums.all, used)
    power = sums.all[:, -1, -1].real / sums.count
    power = np.maximum(power, _ROUNDING * power.max())
    noise = noise_share * power

    # A bin without training may hold next to nothing, such as DC behind AC coupling. Its estimate would be all noise.
    is_lost = noise_share > 1
    is_lost[frame.trained_bins] = False
    taps[:, is_lost] = 0
    light = np.empty_like(sent)
    for number in range(_FOLDS):
        light[fold == number] = (inputs[fold == number] * taps[number].astype(np.complex64)).sum(axis=-1)
    light[..., 0] += mean_light

    is_calm = (places < REST_SYMBOLS - 1) | (places > frame.data.stop)  # not next to a symbol with a signal
    at_rest = (
        (abs(light[is_calm]) ** 2).mean(axis=(0, 1), dtype=float) if is_calm.any() else np.full(noise.size, np.nan)
    )
    response = sums.all[:, -1, 0] / (power * sums.count)
    least_noise = float(noise[frame.trained_bins].min())
    white_response = np.where(is_lost, _FAINT, np.sqrt(least_noise / noise).clip(max=1))
    return Equalised(light, response, noise, at_rest, white_response, least_noise, is_lost)
