"""The one table of all that is fitted in the allowances. Beside each coefficient stands what it multiplies.

The form of each term has a reason, which the function that uses it gives. The values are not derived: they are round
numbers, chosen so that the simulations of seeded random links lie inside the allowances, and are not proved bounds.
`python -m benchmarks.allowances --fit 3` fits them jointly, and tests/theory/test_widths.py fails if one grows.

A coefficient whose name ends in `_factor` has no effect at 1, and any other has none at 0. None changes a prediction.
Four fitted numbers do, and so stand in their models: one each in `schemes/laco_theory.py` and `receivers/turbo.py`, and
two in `theory/state_evolution`.

    ε  `NonGaussianity.epsilon`                       d  the distortion's share of distortion plus noise
    K  the subcarriers that share the power           q  the pseudo-variance's share of the power, |E X²|/E|X|²
    κ  an excess kurtosis                             T  the number of training symbols
"""


class Led:
    """The LED's gain, distortion, clipping probability and light: `led.py`."""

    edgeworth_margin = 1.5  # × the first-order change of each, and of the SNDR; the rest covers the higher orders
    granularity_of_variance = 2.0  # × ε^1.5·σ²clip: a variance has twice the relative error of an amplitude
    granularity_of_light = 1.5  # × ε^1.5 × the distortion's rms value
    dac_resonance = 0.25  # × ε·σclip/σ, in the gain: the values of a sample can fall in step with a DAC's levels
    rare_share = 3e-5  # × 1 in the gain, × σ² in σ²clip: a run of a million samples may miss so few clipped ones


class Sndr:
    """Relative errors of an OFDM subcarrier's SNDR: `rates.py`."""

    first_order = 0.3  # × ε·d
    second_order = 0.6  # × ε²·√d
    radial = 1.5  # × q²·d × the relative variance of a symbol's energy
    adc_noise = 4.0  # × the clipping probability; a fixed rounding error has up to 3 times the mean power
    adc_gain = 0.5  # × the ADC's step over the light's swing: how far it can misplace a clipping level


class Rate:
    """MI and GMI, in bit: `rates.py`."""

    floor = 1e-3  # × 1: the receiver's own calibration, and errors too rare to be seen
    burst_loss = 0.4  # × ln(1 + κ)
    burst_kurtosis_cap = 35.0  # the largest κ in that term: rarer bursts cost no more
    burst_strength = 3.0  # × κ: the relative rise of the noise in a burst, which limits that term
    training = 0.2  # × 1/(T + 1): the relative error of the penalty 1 + 1/T, in the EVM too
    deep_fades = 1.5  # × 1/(T·(1 + SNDR)²)


class Evm:
    """`rates.py`."""

    gain_scatter = 0.012  # × EVM²: 4.5 standard errors of a gain that is measured on 2¹⁷ data symbols
    division = 4.0  # × the relative variance s of a channel estimate ĥ: E 1/|ĥ|² is 1 + s + 2s² + …


class ErrorRate:
    """The band of the BER and the SER: `error_rates.py`."""

    floor = 0.01  # × the rate: the receiver's own calibration
    kurtosis_factor = 2.0  # × κ: a clipped sample moves its own symbol's points inwards, towards their neighbours
    tail = 0.1  # × ε·d·h²: the relative error of the noise's variance, h standard deviations out
    training_spread = 0.5  # × 1/T: a relative rise of the noise
    training_kurtosis = 3.0  # × 1/(T + 1)², added to κ: the error of an estimate grows with the point's amplitude


class Papr:
    """The band of the PAPR's CCDF for a nearly Gaussian waveform: `papr.py`. Slack moves a threshold, relatively."""

    slack = 0.003  # × 1
    slack_by_subcarriers = 0.5  # × 1/K; it also stands for the samples' dependence
    slack_by_kurtosis = 0.3  # × |κ|
    scrambled_dependence = 2.0  # × q² × the samples' dependence, under phase scrambling
    saturation = 1 / 9  # × λ²: the relative rise of λ, the expected exceedances, at the upper edge


class NonGaussianPapr:
    """The same for layered ACO and the single carriers: `papr.py`."""

    slack_db = 0.1  # × 1, on each threshold
    slack_db_by_symbols = 5.0  # × 1/(the data symbols of a block), since the samples of a few depend on each other
    runs_factor = 1.3  # × the expected number of runs of exceedances, either way


class Layered:
    """Layered ACO: `schemes/laco_theory.py`. The band of an error rate takes the error of the propagation twice."""

    drive = 1e-4  # × the drive: what the grid of amplitudes may misplace
    granularity = 0.4  # × the layers' ε^1.5, likewise: the top layers have few subcarriers
    less_distortion = 0.85  # × d, a rise of the SNDR: part of the distortion follows the data, or leaves the band
    bursts = 0.45  # × the loss to bursts of an OFDM link with the same kurtosis
    milder_distortion = 1.4  # for an error rate, the distortion may be smaller by the factor 1 + this
    harsher_distortion = 0.4  # or larger by the factor 1 + this
    propagation = 0.06  # × the noise from wrong decisions, which is not quite evenly spread, and depends on the data
    propagation_oversampled = 0.3  # in its place with oversampling, where its share in the band is only estimated


class SingleCarrier:
    """PAM and DFT-spread OFDM: `schemes/single_carrier.py`. Most are relative errors of the SNDR."""

    drive = 0.011  # × the drive: what the grid of amplitudes, and taking only some samples, may misplace
    distortion = 0.15  # × d: the distortion depends on the symbol that it falls on
    in_band = 0.1  # × d, with oversampling: the distortion's spectrum is that of a Gaussian copula
    bursts = 0.75  # × d × how far the MI has saturated, in bit: the most that bursts cost
    inward_distortion = 2.5  # × d, for an error rate: clipping moves the outer points towards their neighbours
    isi = 0.1  # × the |κ| that the intersymbol interference gives the noise
    skewness = 0.12  # × the skewness that it gives the noise × the levels' own
    adc = 1.1  # × the square of an ADC's share of the noise, to which the kurtosis that it gives is proportional
    tail_by_kurtosis = 1 / 12  # × that |κ|·h², h standard deviations out: the Cornish–Fisher term
    tail_by_spread = 0.02  # × h² × the errors from shot noise and an ADC, which change the tail as well


class Ep:
    """What the receiver `ep` adds to the allowance of a rate, in bit: `ep.py`."""

    scatter = 0.25  # × the standard deviation of the estimate between OFDM symbols, which is large near a stall
    stalls = 0.045  # × G³, with G the gain over the linear receiver
    stalls_by_subcarriers = 0.7  # × G²/K
    coloured = 0.2  # × G, where the subcarriers differ, so that neighbouring errors are correlated
    empty_band = 0.2  # × G × the share of the bins that are empty, in the same case


class Limits:
    """Up to these, the allowances hold on the same links. Beyond one, an assumption fails or a band opens wide."""

    # OFDM: `assumptions.py` and `rates.py`
    mean_share = 1e-3  # of the power, for a single carrier too; without scrambling the mean piles up in a few samples
    scrambled_mean_share = 0.5
    pseudo_share = 0.1
    kurtosis = 1.0  # |κ| of the samples
    deep_fades = 0.1  # bit
    fewest_adc_bits = 4
    interference = 0.005  # past the prefix, over the noise and distortion; for every scheme
    estimate_variance = 0.1  # for the EVM: up to this, fewer than 1 estimate in 20 000 errs by its own size

    # The power that is clipped off, up to which it does not matter that a signal is improper
    harmless_of_noise = 0.005
    harmless_of_signal = 1e-4
    harmless_with_spikes = 1e-12  # of the signal: no allowance covers a clipped spike, so none may be clipped
    spike = 1.0  # the mean of a sample, in rms values, from which it is a spike

    # Layered ACO and the single carriers
    distortion_share = 0.5  # d
    isi_kurtosis = 0.6
    undithered_share = 0.2  # of all the noise: an ADC's error that the thermal noise does not dither

    # The PAPR: `papr.py`
    fewest_subcarriers = 4.5
    fewest_symbols = 12  # in a block of a waveform that is not Gaussian
    dominant_deviation = 1.15  # a sample whose deviation is this far above the median dominates the tail of the CCDF
    tail_gap_db = 0.4  # by which its Gaussian tail may miss at 1e-4: as much as it does for 4-QAM at N = 64
    way_to_largest_value = 0.7  # from this share of the way to a sample's largest value, the lower edge is 0
    nearly_sure = 0.6  # a block of nearly constant energy has some large sample, so from this CCDF the upper edge is 1

    # The receiver `ep`: `ep.py`
    ep_empty_share = 0.1  # of the bins, beyond which the gain over the linear receiver must stay below:
    ep_gain_with_empty_band = 0.1  # bit
    ep_gain_in_notches = 0.1  # bit, on subcarriers beyond four times the SNR that they have without clipping
    ep_interference = 0.05  # past the prefix, over the noise that is left after the iterations
