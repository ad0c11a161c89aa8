"""Post-processing with h5py alone: where along its first numeric axis does each curve of a result peak?

python scenarios/scripts/postprocess.py RESULT.h5 [QUANTITY]
"""

import itertools
import math
import sys

import h5py


def coordinates(scale: h5py.Dataset) -> list:
    return (scale.asstr() if h5py.check_string_dtype(scale.dtype) else scale)[()].tolist()


def main(path: str, name: str = "mi_simulated") -> None:
    with h5py.File(path, "r") as file:
        if name not in file or file[name].dtype.kind != "f":
            sys.exit(f"Error: {path} has no numeric quantity {name}")
        quantity = file[name]
        values, units = quantity[()], quantity.attrs["units"]
        axes = {dimension.label: coordinates(dimension[0]) for dimension in quantity.dims}
        print(f"{name} from {path}, format version {file.attrs['format_version']}, seed {file.attrs['seed']}")

    along = next((axis for axis, ticks in axes.items() if not isinstance(ticks[0], str)), None)
    if along is None:
        sys.exit(f"Error: {name} has no axis of numbers")
    for index in itertools.product(*([slice(None)] if axis == along else range(len(axes[axis])) for axis in axes)):
        curve = [(value, tick) for value, tick in zip(values[index], axes[along], strict=True) if not math.isnan(value)]
        label = ", ".join(str(axes[axis][at]) for axis, at in zip(axes, index, strict=True) if axis != along)
        if curve:
            print(f"{label or 'all'}: {max(curve)[0]:.4f} {units} at {along} = {max(curve)[1]:g}")


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    try:
        main(*sys.argv[1:])
    except OSError as error:
        sys.exit(f"Error: {error}")
