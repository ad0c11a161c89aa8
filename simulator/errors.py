"""What the product raises and warns with."""


class InputError(ValueError):
    """Input that the user can correct. The message names the key, file or line; the command exits with 2."""


class ModelWarning(UserWarning):
    """The run is valid, but a prediction is loose or a setting has an effect that is easy to overlook."""
