"""What the product raises and warns with."""


class InputError(ValueError):
    """Input that the user can correct. The message names the key, file or line; the command exits with 2."""


class ModelWarning(UserWarning):
    """The run is valid, but a prediction is loose or a setting has an effect that is easy to overlook."""


def round_up(value: float) -> str:
    """A lower limit for a message: six digits that are not below the value, so that they can be typed back in."""
    nearest = f"{value:.6g}"
    return nearest if float(nearest) >= value else f"{value + abs(value) * 1e-5:.6g}"
