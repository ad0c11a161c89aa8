"""The receivers, by `receiver.method`. Each is imported when it is first used, so a run loads only its own kernels."""

import functools
import pkgutil

from simulator.receivers.base import ReceiverMethod

METHODS = {
    "linear": "simulator.receivers.base:ReceiverMethod",
    "ep": "simulator.receivers.ep.receiver:Ep",
    "turbo": "simulator.receivers.turbo:Turbo",
}

_imported = functools.cache(pkgutil.resolve_name)  # a sweep asks once for each point


def receiver_method(name: str) -> type[ReceiverMethod]:
    method: type[ReceiverMethod] = _imported(METHODS[name])
    return method
