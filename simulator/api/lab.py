"""The bench: a frame for a waveform generator, and its capture from an oscilloscope.

Each function imports what it needs when it is called, which keeps the start quick.
"""

import math
import os
from collections.abc import Mapping
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from simulator.api.arguments import numbers
from simulator.api.runs import Place
from simulator.arrays import Arrays
from simulator.errors import InputError
from simulator.notices import each_once, notify, show
from simulator.results.quantities import sent_bit_rate
from simulator.results.result import Result

if TYPE_CHECKING:
    from simulator.readers.captures import Capture

Source = Place | Mapping[str, Any] | Result


def _checked_rate(rate_hz: float | None) -> float | None:
    if rate_hz is not None and not (isinstance(rate_hz, Real) and 0 < rate_hz < math.inf):
        raise InputError(f"a sample rate of {rate_hz!r}: expected a number of Hz above 0, such as 250e6")
    return None if rate_hz is None else float(rate_hz)


def transmit_frame(
    scenario: Source,
    output: Place | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    sample_rate_hz: float | None = None,
    normalise: bool = False,
    samples_only: bool = False,
    granularity: int = 1,
) -> Arrays:
    """One frame of a scenario for a waveform generator, with its preamble, fit to be looped.

    Args:
        scenario: As for `run`, with the study `link` or `coded` and no sweep.
        output: A .csv, .mat or .npy file to write two columns to: `time_s`, and `current_mA` or `level`.
        overrides: Keys to set. `receive_capture` needs the same.
        sample_rate_hz: The generator's, if it is not the link's own.
        normalise: Add `level`, which runs from −1 at the frame's least current to 1 at its most, and write that.
        samples_only: Write one column, without the time and without a header.
        granularity: Repeat the frame until its number of samples is a multiple of this.

    Returns:
        `time_s` and `current_mA`, the LED's current after bias and clipping; and `level` if it was asked for.
        `sent_bit_rate` is one number: the bit/s that the data carry, without the preamble, and net of any code.

    >>> frame = transmit_frame({"study": "link", "drive.rms_ma": 150})
    >>> frame["current_mA"].shape, float(frame["time_s"][1])
    ((64960,), 2.5e-08)
    """
    from simulator.lab.frame import MOST_FRAME_SAMPLES, build_frame
    from simulator.lab.generator import check_frame_path, generator_columns, write_frame
    from simulator.lab.setup import for_the_bench, set_up
    from simulator.runner.preflight import preflight
    from simulator.runner.sources import open_scenario

    rate_hz = _checked_rate(sample_rate_hz)
    if not (isinstance(granularity, Integral) and 0 < granularity <= MOST_FRAME_SAMPLES):
        raise InputError(f"a granularity of {granularity!r}: expected a whole number of samples, such as 64")
    opened = for_the_bench(open_scenario(scenario).with_overrides(overrides or {}))
    if output is not None:
        check_frame_path(Path(output), opened)
    preflight(opened)  # for its checks and warnings
    setup = set_up(opened)
    if caveat := setup.values.get("loading_caveat"):
        notify("loading", f"about the loading: {caveat}")
    columns = generator_columns(build_frame(setup), rate_hz, normalise, int(granularity))
    if output is not None:
        write_frame(Path(output), columns, samples_only)
    return columns | {"sent_bit_rate": np.array(sent_bit_rate(setup.values))}


def _capture(capture: Place | ArrayLike, rate_hz: float | None, column: str | int | None) -> "Capture":
    from simulator.readers.captures import Capture, read_capture

    if isinstance(capture, str | os.PathLike):
        return read_capture(Path(capture), column, rate_hz)
    samples = numbers("capture", capture, float).squeeze()
    if samples.ndim != 1 or rate_hz is None or column is not None:
        raise InputError("capture: expected a file, or one list of samples with its sample_rate_hz and no column")
    return Capture("the capture", rate_hz, {"its samples": samples})


def receive_capture(
    scenario: Source,
    capture: Place | ArrayLike,
    output: Place | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    sample_rate_hz: float | None = None,
    column: str | int | None = None,
) -> Result:
    """Find the scenario's frame in an oscilloscope's capture, and measure the link on it.

    The delay, the gain, the polarity and the offset of the clock may be unknown. InputError says whether a capture
    holds no frame, or is too short, saturated or too slowly sampled.

    Args:
        scenario: The one that `transmit_frame` was given, with the same `overrides`.
        capture: A file, or the samples in any unit. It must last one frame or longer.
        output: An HDF5 file to save the result in. A scenario can name it as its channel.
        sample_rate_hz: Of the capture, if it has no times.
        column: The name or number of the channel, if several hold the frame.

    Returns:
        A result with `mi_measured`, `gmi_measured`, `subcarrier_sndr_measured`, `ber` and more; see docs/bench.md.

    >>> import numpy as np
    >>> scenario = {"study": "link", "drive.rms_ma": 100}
    >>> current = np.tile(transmit_frame(scenario)["current_mA"], 2)[1234:]
    >>> volts = -0.002 * np.random.default_rng(1).normal(current, 10)
    >>> result = receive_capture(scenario, volts, sample_rate_hz=40e6)
    >>> print("{sndr_measured_db:.0f} dB, polarity {polarity:.0f}".format(**result))
    20 dB, polarity -1
    """
    from simulator.lab.frame import build_frame
    from simulator.lab.measurement import as_result, check_replaceable, measure_capture, save_measurement
    from simulator.lab.setup import for_the_bench, set_up
    from simulator.results.notices import notices_of, to_attribute
    from simulator.runner.preflight import preflight
    from simulator.runner.sources import open_scenario, output_path

    with each_once() as shown:
        opened = for_the_bench(open_scenario(scenario).with_overrides(overrides or {}))
        path = None if output is None else output_path(output, scenario)
        if path is not None:
            check_replaceable(path, opened)
        layout = preflight(opened).layout
        recorded = _capture(capture, _checked_rate(sample_rate_hz), column)
        setup = set_up(opened)
        values = measure_capture(setup, build_frame(setup), recorded)
        result = as_result(layout, values, Path(recorded.source).name)
        result.attrs["notices"] = to_attribute(shown)  # with those about the capture
        if path is not None:
            save_measurement(path, result)
        show(*notices_of(result))
    return result
