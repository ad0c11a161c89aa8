"""The command pcs-ofdm."""

from simulator.cli.commands import command
from simulator.process import guarded_process


def main() -> None:
    guarded_process(lambda: command.main(prog_name="pcs-ofdm", standalone_mode=False))
