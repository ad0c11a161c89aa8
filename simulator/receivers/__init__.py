"""The receivers, by `receiver.method`. Each is imported when it is first used, so a run loads only its own kernels."""

from __future__ import annotations

import functools
import pkgutil
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # the settings read the names, and need no kernel
    from simulator.receivers.base import ReceiverMethod

METHODS = {
    "linear": "simulator.receivers.base:ReceiverMethod",
    "ep": "simulator.receivers.ep.receiver:Ep",
    "turbo": "simulator.receivers.turbo:Turbo",
    "dfe": "simulator.receivers.dfe.receiver:Dfe",
}

_imported = functools.cache(pkgutil.resolve_name)  # a sweep asks once for each point


def receiver_method(name: str) -> type[ReceiverMethod]:
    method: type[ReceiverMethod] = _imported(METHODS[name])
    return method
