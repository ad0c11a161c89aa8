"""The subcommands that lead to the bench and back."""

from pathlib import Path

import click

import simulator
from simulator.cli.group import PATH, command, overrides_from
from simulator.results.sent_rate import sent_bit_rate

_SET = click.option(
    "--set", "assignments", multiple=True, metavar="KEY=VALUE", help="Set a key, alike for transmit and receive."
)
_QUIET = click.option("--quiet", "-q", is_flag=True, help="Print only warnings and errors.")


def _rate_line(bit_rate: float) -> str:
    return f"The frame carries {bit_rate / 1e6:.5g} Mbit/s, without the preamble"


@command.command()
@click.argument("scenario")
@click.option("-o", "--output", type=PATH, help="A .csv, .mat or .npy file.  [default: results/NAME-frame.csv]")
@click.option("--rate", type=float, metavar="HZ", help="The generator's sample rate.  [default: the link's own]")
@click.option("--normalise", "--normalize", is_flag=True, help="Write a level from -1 to 1 in place of the current.")
@_SET
@_QUIET
def transmit(
    scenario: str, output: Path | None, rate: float | None, normalise: bool, assignments: tuple[str, ...], quiet: bool
) -> None:
    """Write one frame of a scenario, for a waveform generator to loop."""
    output = output or Path("results") / f"{Path(scenario).stem}-frame.csv"
    overrides = overrides_from(assignments)
    frame = simulator.transmit_frame(scenario, output, overrides=overrides, sample_rate_hz=rate, normalise=normalise)
    if quiet:
        return
    current, interval_s = frame["current_mA"], frame["time_s"][1]
    click.echo(f"{current.size} samples at {1e-6 / interval_s:.9g} MS/s, {current.size * interval_s * 1e3:.6g} ms")
    if normalise:
        click.echo(f"Set the generator so that -1 gives {current.min():.6g} mA and 1 gives {current.max():.6g} mA")
    else:
        click.echo(f"From {current.min():.6g} to {current.max():.6g} mA, with a mean of {current.mean():.6g} mA")
    click.echo(_rate_line(float(frame["sent_bit_rate"])))
    click.echo(f"Frame: {output}")


@command.command()
@click.argument("scenario")
@click.argument("capture", type=PATH)
@click.option("-o", "--output", type=PATH, help="The result file.  [default: results/CAPTURE.h5]")
@click.option("--rate", type=float, metavar="HZ", help="The capture's sample rate, if it has no column of time.")
@click.option("--column", help="The channel's name or number, if several hold the frame.")
@_SET
@_QUIET
def receive(
    scenario: str,
    capture: Path,
    output: Path | None,
    rate: float | None,
    column: str | None,
    assignments: tuple[str, ...],
    quiet: bool,
) -> None:
    """Measure the link on an oscilloscope's capture of the scenario's frame."""
    output = output or Path("results") / f"{capture.stem}.h5"
    overrides = overrides_from(assignments)
    result = simulator.receive_capture(
        scenario, capture, output, overrides=overrides, sample_rate_hz=rate, column=column
    )
    if not quiet:
        from simulator.report.tables import heading, table

        click.echo(f"{heading(result)}\n{table(result)}\n{_rate_line(sent_bit_rate(result))}\nResult: {output}")
