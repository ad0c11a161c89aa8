"""Lower limits as messages print them: rounded up, so that they can be typed back in."""


def round_up(value: float) -> str:
    """Six digits that are not below the value."""
    nearest = f"{value:.6g}"
    return nearest if float(nearest) >= value else f"{value + abs(value) * 1e-5:.6g}"
