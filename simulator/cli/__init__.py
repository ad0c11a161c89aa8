"""The command pcs-ofdm. Each subcommand imports what it needs, so that --help is instant.

Each module of this package adds its subcommands to `group.command`.
"""

import importlib
import pkgutil

from simulator.cli.group import command
from simulator.process import guarded_process

for _module in pkgutil.iter_modules(__path__, f"{__name__}."):
    importlib.import_module(_module.name)


def main() -> None:
    guarded_process(lambda: command.main(prog_name="pcs-ofdm", standalone_mode=False))
