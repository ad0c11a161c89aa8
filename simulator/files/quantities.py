"""The quantities that a result can hold: their units, their own axes and their meaning."""

from typing import NamedTuple


class Quantity(NamedTuple):
    units: str
    meaning: str
    axes: tuple[str, ...] = ()


_BIT, _K, _M, _T = "bit/subcarrier", ("subcarrier",), ("point",), ("papr_threshold_db",)

OWN_AXES = {
    "point": Quantity("1", "Index of the constellation point"),
    "subcarrier": Quantity("1", "FFT bin"),
    "papr_threshold_db": Quantity("dB", "PAPR threshold"),
    "iteration": Quantity("1", "Iteration"),
    "start": Quantity("1", "Index of the starting point"),
}

QUANTITIES = {
    "mi": Quantity(_BIT, "Mutual information"),
    "gmi": Quantity(_BIT, "Generalised mutual information"),
    "ngmi": Quantity("1", "Normalised GMI"),
    "bit_rate": Quantity("bit/s", "MI as a bit rate"),
    "gmi_bit_rate": Quantity("bit/s", "GMI as a bit rate"),
    "attenuation": Quantity("1", "Bussgang gain R"),
    "clip_variance": Quantity("mA^2", "Clipping variance"),
    "clip_probability": Quantity("1", "Share of samples clipped"),
    "power": Quantity("mA^2", "Mean power of a data subcarrier"),
    "optical_power": Quantity("mW", "Mean optical power"),
    "mi_gaussian": Quantity(_BIT, "Rate of a Gaussian input at the same SNDR"),
    "mi_upper_bound": Quantity(_BIT, "Certified upper bound on MI"),
    "entropy": Quantity(_BIT, "Entropy"),
    "bias_ma": Quantity("mA", "Bias"),
    "rms_ma": Quantity("mA", "Drive before clipping, rms"),
    "power_nominal": Quantity("mA^2", "P, the power that the drive key sets"),
    "esn0_used_db": Quantity("dB", "Es/N0 of the power really used"),
    "symbol_rate": Quantity("1/s", "Data subcarriers sent a second"),
    "loaded_bit_rate": Quantity("bit/s", "Uncoded rate of bit loading"),
    "pmf": Quantity("1", "Probability", _M),
    "points_real": Quantity("mA", "In-phase coordinate", _M),
    "points_imag": Quantity("mA", "Quadrature coordinate", _M),
    "labels": Quantity("1", "Bit label as an integer", _M),
    "subcarrier_frequency": Quantity("Hz", "Frequency", _K),
    "subcarrier_sndr": Quantity("1", "SNDR, linear", _K),
    "subcarrier_mi": Quantity("bit", "Mutual information", _K),
    "subcarrier_clip_variance": Quantity("mA^2", "Clipping variance", _K),
    "subcarrier_entropy": Quantity("bit", "Entropy", _K),
    "subcarrier_power": Quantity("mA^2", "Power", _K),
    "subcarrier_pmf": Quantity("1", "Probability under loading", _K + _M),
    "subcarrier_points_real": Quantity("mA", "In-phase coordinate under loading", _K + _M),
    "subcarrier_points_imag": Quantity("mA", "Quadrature coordinate under loading", _K + _M),
    "ser": Quantity("1", "Symbol error rate"),
    "symbol_errors": Quantity("1", "Wrong MAP decisions"),
    "qam_symbols": Quantity("1", "Constellation symbols sent"),
    "ber": Quantity("1", "Bit error rate"),
    "bit_errors": Quantity("1", "Wrong bits; after decoding if there is a code"),
    "bits": Quantity("1", "Bits sent; information bits if there is a code"),
    "ber_raw": Quantity("1", "Bit error rate before decoding"),
    "raw_bit_errors": Quantity("1", "Wrong code bits before decoding"),
    "raw_bits": Quantity("1", "Code bits sent"),
    "ber_data": Quantity("1", "Bit error rate after dematching"),
    "data_bit_errors": Quantity("1", "Wrong data bits after dematching"),
    "data_bits": Quantity("1", "Data bits sent"),
    "fer": Quantity("1", "Frame error rate"),
    "frame_errors": Quantity("1", "Frames with a wrong information or data bit"),
    "frames": Quantity("1", "Codewords sent"),
    "decoder_iterations": Quantity("1", "Mean decoder iterations"),
    "code_rate": Quantity("1", "Code rate"),
    "rate_loss": Quantity(_BIT, "Rate loss of the matcher"),
    "product_cost": Quantity(_BIT, "Objective lost against the free optimum"),
    "net_rate": Quantity(_BIT, "Net rate"),
    "net_bit_rate": Quantity("bit/s", "Net bit rate"),
    "ccdf": Quantity("1", "Pr(PAPR ≥ threshold)", _T),
    "exceedances": Quantity("1", "Simulated symbols that reach the threshold", _T),
    "history": Quantity(_BIT, "Objective of PGD; mean, least and most over the starts", ("iteration",)),
    "iterations": Quantity("1", "Iterations of PGD; mean over the starts"),
    "start_iterations": Quantity("1", "Iterations from each start", ("start",)),
    "start_rate": Quantity(_BIT, "Final objective from each start", ("start",)),
    "optimal_rate": Quantity(_BIT, "Objective of the method optimal"),
    "seconds_exact": Quantity("s", "Time of the exact projection"),
    "seconds_bisection": Quantity("s", "Time of Algorithm 2"),
    "seconds_general": Quantity("s", "Time of the general solver"),
    "deviation_exact": Quantity("1", "Largest gap of the exact projection to the general solver"),
    "deviation_bisection": Quantity("1", "Largest gap of Algorithm 2 to the general solver"),
    "general_solver": Quantity("1", "Name of the general solver"),
    "constellation_size": Quantity("1", "Number of points"),
    "symbols": Quantity("1", "OFDM symbols simulated"),
    "samples": Quantity("1", "Samples simulated, without prefixes"),
    "stop_reason": Quantity("1", "Why the simulation ended"),
    "failed_assumption": Quantity("1", "Why the prediction does not apply"),
    "failure": Quantity("1", "Why the point failed"),
}

SUFFIXES = {
    "_analytic": "predicted",
    "_simulated": "simulated",
    "_stderr": "standard error",
    "_model_error": "allowance for finite N",
    "_model": "finite-N band of the prediction",
    "_low": "lower limit",
    "_high": "upper limit",
}

_KEY_UNITS = {
    "_ma2_per_hz": "mA^2/Hz",
    "_w_per_a": "W/A",
    "_a_per_w": "A/W",
    "_db": "dB",
    "_ma": "mA",
    "_mw": "mW",
    "_hz": "Hz",
    "_deg": "degree",
    "_m2": "m^2",
    "_m": "m",
    "_bits": "bit",
    ".entropy": "bit",
}


def describe(name: str) -> Quantity:
    """
    >>> describe("mi_simulated_stderr")
    Quantity(units='bit/subcarrier', meaning='Mutual information, simulated, standard error', axes=())
    """
    if name in QUANTITIES:
        return QUANTITIES[name]
    for suffix, meaning in SUFFIXES.items():
        if name.endswith(suffix):
            base = describe(name.removesuffix(suffix))
            return base._replace(meaning=f"{base.meaning}, {meaning}")
    raise KeyError(name)


def axis_units(name: str) -> str:
    """Of a sweep axis, whose key ends with its unit, or of a quantity's own axis."""
    return next((units for suffix, units in _KEY_UNITS.items() if name.endswith(suffix)), "1")
