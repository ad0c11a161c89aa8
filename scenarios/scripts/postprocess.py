"""Post-processing without this package: where along its first numeric axis does each curve of a result peak?

python scenarios/scripts/postprocess.py RESULT.h5 [QUANTITY]
"""

import sys

import h5py
import numpy as np


def coordinates(scale: h5py.Dataset) -> list:
    """The values of an axis, as numbers or as text."""
    return (scale.asstr() if h5py.check_string_dtype(scale.dtype) else scale)[()].tolist()


def main(path: str, name: str = "mi_simulated") -> None:
    with h5py.File(path, "r") as file:
        if name not in file or file[name].dtype.kind != "f":
            sys.exit(f"Error: {path} has no numeric quantity {name}")
        quantity = file[name]
        values = quantity[()]
        units = quantity.attrs["units"]
        axes = {dimension.label: coordinates(dimension[0]) for dimension in quantity.dims}
        print(f"{name} from {path}, format version {file.attrs['format_version']}, seed {file.attrs['seed']}")

    along = next((axis for axis, ticks in axes.items() if not isinstance(ticks[0], str)), None)
    if along is None:
        sys.exit(f"Error: {name} has no axis of numbers")
    others = [axis for axis in axes if axis != along]
    curves = np.moveaxis(values, list(axes).index(along), -1)  # [other axes..., along]
    for index in np.ndindex(curves.shape[:-1]):
        curve = curves[index]
        if np.isnan(curve).all():
            continue
        peak = np.nanargmax(curve)
        label = ", ".join(str(axes[axis][at]) for axis, at in zip(others, index, strict=True))
        print(f"{label or 'all'}: {curve[peak]:.4f} {units} at {along} = {axes[along][peak]:g}")


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    try:
        main(*sys.argv[1:])
    except OSError as error:
        sys.exit(f"Error: {error}")
