"""Results for spreadsheets, MATLAB and Octave."""

from pathlib import Path

from simulator.errors import InputError
from simulator.results.export.matlab import export_mat
from simulator.results.export.sheets import export_csv, export_excel_csv, export_workbook
from simulator.results.result import Result

_WRITERS = {".csv": export_csv, ".xlsx": export_workbook, ".mat": export_mat}


def export_result(result: Result, path: Path, excel: bool = False) -> list[Path]:
    """Write the format that the name's suffix asks for, and return the files written."""
    suffix = path.suffix.lower()
    if suffix not in _WRITERS:
        raise InputError(f"{path}: export writes .csv, .xlsx, .mat or .tex")
    if excel and suffix == ".mat":
        raise InputError(f"{path}: Excel reads .csv or .xlsx; leave out --excel")
    writer = export_excel_csv if excel and suffix == ".csv" else _WRITERS[suffix]
    return writer(result, path)
