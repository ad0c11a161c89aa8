"""The receivers, by `receiver.method`. Each is imported when it is first used, so a run loads only its own kernels."""

import pkgutil

from simulator.receivers.base import ReceiverMethod

METHODS = {
    "linear": "base:ReceiverMethod",
    "ep": "ep:Ep",
    "turbo": "turbo:Turbo",
}


def receiver_method(name: str) -> ReceiverMethod:
    method: ReceiverMethod = pkgutil.resolve_name(f"simulator.receivers.{METHODS[name]}")()
    return method
