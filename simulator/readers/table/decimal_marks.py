"""Refusing a point or a comma that may group thousands, since `1,200` is 1.2 to one user and 1200 to another."""

import re

from simulator.errors import InputError
from simulator.readers.table.cells import is_number
from simulator.readers.table.columns import Column, Source, shown
from simulator.readers.table.lines import Line

_MAY_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def check_decimal_marks(path: Source, columns: list[Column], delimiter: str) -> None:
    with_comma = _numbers_with(",", columns)
    with_point = _numbers_with(".", columns)
    if with_comma and with_point:
        _refuse_mixture(path, with_comma, with_point[0])
        _refuse_mixture(path, with_point, with_comma[0])
    if delimiter != ";":
        _refuse_unless_decimal(path, with_comma)
    elif any(len(cell) == 3 and cell.isdigit() for column in columns for cell in column.cells):
        # Semicolons go with decimal commas, so there the point is in doubt, when it stands among whole hundreds.
        _refuse_unless_decimal(path, with_point)


def _numbers_with(mark: str, columns: list[Column]) -> list[Line]:
    return [
        Line(number, cell)
        for column in columns
        for number, cell in zip(column.lines, column.cells, strict=True)
        if mark in cell and is_number(cell)
    ]


def _refuse_mixture(path: Source, cells: list[Line], other: Line) -> None:
    for number, cell in cells:
        if _MAY_BE_THOUSANDS.fullmatch(cell):
            raise InputError(
                f"{path}, line {number}: {shown(cell)} and {shown(other.text)} on line {other.number} mix points and "
                "commas; use one decimal mark and no thousands separators"
            )


def _refuse_unless_decimal(path: Source, cells: list[Line]) -> None:
    """One cell such as `0,5` shows that the mark is decimal in all of them."""
    if cells and all(_MAY_BE_THOUSANDS.fullmatch(cell) for _, cell in cells):
        number, cell = cells[0]
        raise InputError(
            f"{path}, line {number}: {shown(cell)} may have a decimal mark or a thousands separator; "
            f"write {re.sub('[.,]', '', cell)} or {cell.replace(',', '.')}0"
        )
