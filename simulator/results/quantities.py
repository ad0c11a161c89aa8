"""The quantities that a result can hold: their units, their own axes and their meaning."""

import functools
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np


class Quantity(NamedTuple):
    units: str
    meaning: str
    axes: tuple[str, ...] = ()  # its own, after those of the sweep


BIT = "bit/subcarrier"
BY_SUBCARRIER = ("subcarrier",)
BY_POINT = ("point",)
BY_THRESHOLD = ("papr_threshold_db",)
BY_FREQUENCY = ("frequency_hz",)
BY_SHOWN_SYMBOL = ("shown_symbol",)

OWN_AXES = {
    "point": Quantity("1", "Index of the constellation point"),
    "subcarrier": Quantity("1", "FFT bin"),
    "papr_threshold_db": Quantity("dB", "PAPR threshold"),
    "iteration": Quantity("1", "Iteration"),
    "start": Quantity("1", "Index of the starting point"),
    "frequency_hz": Quantity("Hz", "Frequency: the middle of a spectrum's band, or one that a frame's training covers"),
    "shown_symbol": Quantity("1", "Index among the symbols that are kept for the figure"),
    "trace": Quantity("1", "Index of a trace of the eye diagram"),
    "eye_time": Quantity("1", "Time along a trace, in Nyquist intervals 1/(2B)"),
    "time_ns": Quantity("ns", "Time since the light was sent, at the middle of a bin of 0.5 ns"),
    "outage_probability": Quantity("1", "Share of the channel's states"),
    "room_led": Quantity("1", "Index of an LED in the room"),
}

_LINK = {
    "mi": Quantity(BIT, "Mutual information"),
    "gmi": Quantity(BIT, "Generalised mutual information"),
    "ngmi": Quantity("1", "Normalised GMI"),
    "bit_rate": Quantity("bit/s", "MI as a bit rate"),
    "gmi_bit_rate": Quantity("bit/s", "GMI as a bit rate"),
    "attenuation": Quantity("1", "Bussgang gain R"),
    "clip_variance": Quantity("mA^2", "Clipping variance"),
    "clip_probability": Quantity("1", "Share of samples clipped"),
    "power": Quantity("mA^2", "Mean power of a data subcarrier"),
    "optical_power": Quantity("mW", "Mean optical power"),
    "mi_gaussian": Quantity(BIT, "Rate of a Gaussian input at the same SNDR"),
    "entropy": Quantity(BIT, "Entropy"),
    "bias_ma": Quantity("mA", "Bias"),
    "rms_ma": Quantity("mA", "Drive before clipping, rms"),
    "power_nominal": Quantity("mA^2", "P, the power that the drive key sets"),
    "esn0_used_db": Quantity("dB", "Es/N0 of the power really used"),
    "symbol_rate": Quantity("1/s", "Data subcarriers sent a second"),
    "loaded_bit_rate": Quantity("bit/s", "Uncoded rate of bit loading"),
    "loading_caveat": Quantity("1", "Why bit loading could not use the whole link"),
    "pmf": Quantity("1", "Probability", BY_POINT),
    "points_real": Quantity("mA", "In-phase coordinate", BY_POINT),
    "points_imag": Quantity("mA", "Quadrature coordinate", BY_POINT),
    "labels": Quantity("1", "Bit label as an integer", BY_POINT),
    "sndr_db": Quantity("dB", "SNDR, mean over the subcarriers"),
    "subcarrier_frequency": Quantity("Hz", "Frequency", BY_SUBCARRIER),
    "subcarrier_sndr": Quantity("1", "SNDR, linear", BY_SUBCARRIER),
    "subcarrier_mi": Quantity("bit", "Mutual information", BY_SUBCARRIER),
    "subcarrier_clip_variance": Quantity("mA^2", "Clipping variance", BY_SUBCARRIER),
    "subcarrier_entropy": Quantity("bit", "Entropy", BY_SUBCARRIER),
    "subcarrier_power": Quantity("mA^2", "Power", BY_SUBCARRIER),
    "subcarrier_pmf": Quantity("1", "Probability under loading", BY_SUBCARRIER + BY_POINT),
    "subcarrier_points_real": Quantity("mA", "In-phase coordinate under loading", BY_SUBCARRIER + BY_POINT),
    "subcarrier_points_imag": Quantity("mA", "Quadrature coordinate under loading", BY_SUBCARRIER + BY_POINT),
    "ser": Quantity("1", "Symbol error rate"),
    "symbol_errors": Quantity("1", "Wrong MAP decisions"),
    "qam_symbols": Quantity("1", "Constellation symbols sent"),
    "ber": Quantity("1", "Bit error rate"),
    "bit_errors": Quantity("1", "Wrong bits; after decoding if there is a code"),
    "bits": Quantity("1", "Bits sent; information bits if there is a code"),
    "evm": Quantity("1", "Error vector magnitude, rms, as a share of the rms symbol"),
    "error_rate_caveat": Quantity("1", "Why the predicted error rates are too hopeful, if they are"),
}

_CONVENTIONS = {
    "ebn0_db": Quantity("dB", "Eb/N0 of the signal, per information bit"),
    "electrical_ebn0_db": Quantity("dB", "Electrical Eb/N0, per information bit"),
    "optical_ebn0_db": Quantity("dB", "Optical Eb/N0, per information bit"),
    "drive_ebn0_db": Quantity("dB", "The paper's Eb/N0, per label bit"),
    "bias_db": Quantity("dB", "Bias above the lower level"),
    "side_information": Quantity("bit", "Side information of the plug-ins, for each OFDM symbol"),
    "noise_psd": Quantity("mA^2/Hz", "N0"),
}

_CHANNEL = {
    "channel_gain": Quantity("1", "Optical gain h of the channel"),
    "line_of_sight_gain": Quantity("1", "Optical gain of the lines of sight"),
    "received_power": Quantity("mW", "Received optical power"),
    "received_power_dbm": Quantity("dBm", "Received optical power"),
    "illuminance": Quantity("lx", "Horizontal illuminance"),
    "delay_spread": Quantity("ns", "Rms delay spread, weighted by h"),
    "delay_spread_h2": Quantity("ns", "Rms delay spread, weighted by h²"),
    "channel_bandwidth": Quantity("Hz", "3 dB bandwidth of the room"),
    "impulse_response": Quantity("1", "Optical gain of the room within a bin", ("time_ns",)),
    "led_x_m": Quantity("m", "An LED's place along x", ("room_led",)),
    "led_y_m": Quantity("m", "An LED's place along y", ("room_led",)),
}

_FADING = {
    "outage_analytic": Quantity("1", "Outage probability, predicted"),
    "outage_model": Quantity("1", "Outage probability, band of the prediction"),
    "outage_simulated": Quantity("1", "Outage probability, simulated"),
    "outage_rate": Quantity("bit/s", "MI that this share of the states stays below", ("outage_probability",)),
    "fading_states": Quantity("1", "Independent states that were simulated"),
}

_PAPR = {
    "ccdf": Quantity("1", "Pr(PAPR ≥ threshold)", BY_THRESHOLD),
    "exceedances": Quantity("1", "Simulated symbols that reach the threshold", BY_THRESHOLD),
}

_WAVEFORM = {
    "psd": Quantity("mA^2/Hz", "One-sided power spectral density of the LED's current", BY_FREQUENCY),
    "band_edge": Quantity("Hz", "B, the edge of the band"),
    "out_of_band_db": Quantity("dB", "Out-of-band power"),
    "eye": Quantity("mA", "Received current, limited to the band", ("trace", "eye_time")),
}

_REQUIRED = {
    "required_ebn0_db": Quantity("dB", "Required Eb/N0"),
    "required_electrical_ebn0_db": Quantity("dB", "Required electrical Eb/N0"),
    "required_optical_ebn0_db": Quantity("dB", "Required optical Eb/N0"),
    "required_drive_ebn0_db": Quantity("dB", "Required Eb/N0 of the drive"),
    "sent_bit_rate": Quantity("bit/s", "Information rate sent"),
    "spectral_efficiency": Quantity("bit/s/Hz", "Bit rate over bandwidth"),
    "required_note": Quantity("1", "Why the required Eb/N0 is missing or doubtful"),
}

_SHAPING = {
    "mi_upper_bound": Quantity(BIT, "Certified upper bound on MI"),
    "history": Quantity(BIT, "Objective of PGD; mean, least and most over the starts", ("iteration",)),
    "iterations": Quantity("1", "Iterations of PGD; mean over the starts"),
    "start_iterations": Quantity("1", "Iterations from each start", ("start",)),
    "start_rate": Quantity(BIT, "Final objective from each start", ("start",)),
    "optimal_rate": Quantity(BIT, "Objective of the method optimal"),
    "seconds_exact": Quantity("s", "Time of the exact projection"),
    "seconds_bisection": Quantity("s", "Time of Algorithm 2"),
    "seconds_general": Quantity("s", "Time of the general solver"),
    "deviation_exact": Quantity("1", "Largest gap of the exact projection to the general solver"),
    "deviation_bisection": Quantity("1", "Largest gap of Algorithm 2 to the general solver"),
    "general_solver": Quantity("1", "Name of the general solver"),
    "constellation_size": Quantity("1", "Number of points"),
}

_RECEIVERS = {
    "peak_capacity": Quantity("bit/sample", "Capacity of the peak-limited flat channel"),
    "peak_capacity_upper_bound": Quantity("bit/sample", "Upper bound on the capacity of the peak-limited channel"),
    "bit_rate_bound": Quantity("bit/s", "Upper bound on the rate of any scheme on this link's samples"),
    "mi_finite_n": Quantity(BIT, "Mutual information that the receiver ep is estimated to reach at this N"),
    "gmi_finite_n": Quantity(
        BIT, "Generalised mutual information that the receiver ep is estimated to reach at this N"
    ),
    "receiver_rounds": Quantity("1", "Mean rounds that the receiver needed"),
}

_CODING = {
    "ber_raw": Quantity("1", "Bit error rate before decoding"),
    "raw_bit_errors": Quantity("1", "Wrong sent bits before decoding"),
    "raw_bits": Quantity("1", "Code bits sent"),
    "ber_data": Quantity("1", "Bit error rate after dematching"),
    "data_bit_errors": Quantity("1", "Wrong data bits after dematching"),
    "data_bits": Quantity("1", "Data bits sent"),
    "fer": Quantity("1", "Frame error rate"),
    "frame_errors": Quantity("1", "Frames with a wrong information or data bit"),
    "frames": Quantity("1", "Codewords sent"),
    "decoder_iterations": Quantity("1", "Mean decoder iterations"),
    "ngmi_threshold": Quantity("1", "NGMI at which the code has a FER of 1e-3"),
    "ngmi_margin": Quantity("1", "Predicted NGMI at the decoder, less the code's threshold"),
    "code_rate": Quantity("1", "Code rate"),
    "rate_loss": Quantity(BIT, "Rate loss of the matcher"),
    "product_cost": Quantity(BIT, "Objective lost against the free optimum"),
    "net_rate": Quantity(BIT, "Net rate"),
    "net_bit_rate": Quantity("bit/s", "Net bit rate"),
}

_BENCH = {
    "mi_measured": Quantity(BIT, "Mutual information, measured"),
    "gmi_measured": Quantity(BIT, "Generalised mutual information, measured"),
    "ngmi_measured": Quantity("1", "Normalised GMI, measured"),
    "bit_rate_measured": Quantity("bit/s", "MI as a bit rate, measured"),
    "gmi_bit_rate_measured": Quantity("bit/s", "GMI as a bit rate, measured"),
    "evm_measured": Quantity("1", "Error vector magnitude, measured"),
    "sndr_measured_db": Quantity("dB", "SNDR, as the mean in dB over the subcarriers in use"),
    "subcarrier_sndr_measured": Quantity("1", "SNDR, linear, measured", BY_SUBCARRIER),
    "response_measured": Quantity("1/mA", "Gain from the LED's current to the capture's own unit", BY_FREQUENCY),
    "response_phase_measured": Quantity("rad", "Phase of that gain, without delay and polarity", BY_FREQUENCY),
    "noise_measured": Quantity("mA^2", "Noise on a subcarrier, seen at the LED, without clipping", BY_FREQUENCY),
    "excess_noise_db": Quantity("dB", "That noise over the noise while the LED rests"),
    "clock_offset_ppm": Quantity("ppm", "How much faster the oscilloscope's clock runs than the generator's"),
    "frame_start_s": Quantity("s", "Time from the capture's first sample to the next start of a frame"),
    "polarity": Quantity("1", "1, or -1 if the capture falls where the current rises"),
    "capture_rate_hz": Quantity("Hz", "Sample rate of the capture"),
    "captured_frames": Quantity("1", "Repetitions of the frame that were evaluated"),
    "saturated_share": Quantity("1", "Share of the capture's samples at the ends of the oscilloscope's range"),
    "capture_caveat": Quantity("1", "What is doubtful about the capture"),
    "shown_sndr": Quantity("1", "SNDR, linear, of the subcarrier of a symbol that is kept", BY_SHOWN_SYMBOL),
    "sent_real": Quantity("1", "In-phase part of a sent symbol, on a grid of unit power", BY_SHOWN_SYMBOL),
    "sent_imag": Quantity("1", "Quadrature part of a sent symbol", BY_SHOWN_SYMBOL),
    "equalised_real": Quantity("1", "In-phase part of that symbol after the equaliser", BY_SHOWN_SYMBOL),
    "equalised_imag": Quantity("1", "Quadrature part of that symbol after the equaliser", BY_SHOWN_SYMBOL),
}

_RUN = {
    "symbols": Quantity("1", "OFDM symbols simulated"),
    "samples": Quantity("1", "Samples simulated, without prefixes"),
    "stop_reason": Quantity("1", "Why the simulation ended"),
    "failed_assumption": Quantity("1", "Why the prediction does not apply"),
    "failure": Quantity("1", "Why the point failed"),
    "interval_caveat": Quantity("1", "Why the intervals of the rates and error rates may be too short"),
    "minor_interval_caveat": Quantity("1", "Which other intervals may be too short, and why"),
}

TOPICS = {
    "A link: its signal, rates and errors": _LINK,
    "The operating point, in each convention of the literature": _CONVENTIONS,
    "The channel": _CHANNEL,
    "A channel that changes": _FADING,
    "The PAPR": _PAPR,
    "The spectrum and the eye": _WAVEFORM,
    "What `required_ebn0` reads off a sweep": _REQUIRED,
    "The optimisers": _SHAPING,
    "The receivers that undo clipping, and their limit": _RECEIVERS,
    "Coded links": _CODING,
    "A capture from the bench": _BENCH,
    "The run of a point": _RUN,
}
"""Under their headings in the manual."""

QUANTITIES = {name: quantity for topic in TOPICS.values() for name, quantity in topic.items()}

SUFFIXES = {
    "_analytic": "predicted",
    "_simulated": "simulated",
    "_stderr": "standard error",
    "_model_error": "allowance for finite N",
    "_model": "finite-N band of the prediction",
    "_low": "lower limit",
    "_high": "upper limit",
}

_OTHER_NAMES = ("case", "study", "title", "seed", "inputs", "resume")  # sweep axes, and the groups of a result file

_KEY_UNITS = {
    "_ma2_per_hz": "mA^2/Hz",
    "_w_per_a": "W/A",
    "_a_per_w": "A/W",
    "_db": "dB",
    "_ma": "mA",
    "_mw": "mW",
    "_hz": "Hz",
    "_ns": "ns",
    "_deg": "degree",
    "_m2": "m^2",
    "_m": "m",
    "_bits": "bit",
    ".entropy": "bit",
}


def _built_in(name: str) -> Quantity | None:
    if name in QUANTITIES:
        return QUANTITIES[name]
    for suffix, meaning in SUFFIXES.items():
        if name.endswith(suffix) and (base := _built_in(name.removesuffix(suffix))):
            return base._replace(meaning=f"{base.meaning}, {meaning}")
    return None


def is_built_in(name: str) -> bool:
    """Whether the simulator has its own use for the name in a result. A plug-in may record under any other."""
    return name in OWN_AXES or name in _OTHER_NAMES or _built_in(name) is not None


@functools.lru_cache(maxsize=4096)
def describe(name: str) -> Quantity:
    """A quantity of the simulator's, or else one that a plug-in has recorded. Raises KeyError for other names.

    >>> describe("mi_simulated_stderr")
    Quantity(units='bit/subcarrier', meaning='Mutual information, simulated, standard error', axes=())
    >>> describe("chosen_peak_stderr")
    Quantity(units='1', meaning='chosen_peak, standard error', axes=())
    """
    if found := _built_in(name):
        return found
    if is_built_in(name) or not name.isidentifier():
        raise KeyError(name)
    if name.endswith("_stderr"):
        return Quantity("1", f"{name.removesuffix('_stderr')}, {SUFFIXES['_stderr']}")
    return Quantity("1", name)


def axis_units(name: str) -> str:
    """Of a sweep axis, whose key ends with its unit, or of a quantity's own axis."""
    return next((units for suffix, units in _KEY_UNITS.items() if name.endswith(suffix)), "1")


# The axes and quantities that tables and figures treat specially, and how a coordinate is written.

EBN0_AXES = {
    "noise.ebn0_db": "ebn0_db",
    "noise.electrical_ebn0_db": "electrical_ebn0_db",
    "noise.optical_ebn0_db": "optical_ebn0_db",
    "drive.ebn0_db": "drive_ebn0_db",
}
"""Each key that sets an Eb/N0, and the quantity that stores the same convention however the point was set."""

NOISE_AXES = tuple(key for key in EBN0_AXES if key.startswith("noise."))

ERROR_RATES = ("ber", "ser", "fer", "ber_raw", "ber_data")
"""The quantities that are ratios of counts. Each has its 95 % interval as NAME_low and NAME_high."""


def sweeps_noise(axes: Iterable[str]) -> bool:
    """Whether one of these axes is an Eb/N0 that moves the noise, as in a textbook's curve of error rates."""
    return any(axis in NOISE_AXES for axis in axes)


def axis_text(value: Any) -> str:
    """One coordinate, as a scenario would write it."""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def sent_bit_rate(values: Mapping[str, Any]) -> float:
    """The bit/s that a frame carries while its data are sent, from the quantities of one point, less side information.

    With a code it is the net rate, and with bit loading the loaded rate. Otherwise it is the entropy's.
    """
    for name in ("net_bit_rate", "loaded_bit_rate"):
        if name in values:
            return float(values[name])
    side_rate = values.get("side_information", 0.0) / len(values["subcarrier"])
    return max(float(values["entropy"] - side_rate), 0.0) * float(values["symbol_rate"])
