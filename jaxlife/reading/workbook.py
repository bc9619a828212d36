"""Pick a workbook's sheet and turn it into a table."""

import io
import zipfile
import zlib
from typing import Any

from jaxlife.errors import DataError
from jaxlife.reading import xlsx
from jaxlife.reading.bare import sheet_list_table
from jaxlife.reading.grid import Grid, filled, find_header
from jaxlife.reading.limits import check_size
from jaxlife.reading.messages import listed, option, shown
from jaxlife.reading.numerals import as_cell, is_number
from jaxlife.reading.options import Key, Options
from jaxlife.reading.table import Table, cut_table
from jaxlife.reading.vocabulary import fold

_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(content: bytes) -> bool:
    """Judged by content, since exports often carry the wrong extension."""
    return content.startswith((_ZIP, _OLE))


def workbook_table(content: bytes, options: Options, notes: list[str]) -> Table:
    """The table on the chosen sheet, or on the only sheet with data."""
    name, grid = _load_sheet(content, options.sheet)
    if not grid.rows:
        raise DataError(f"sheet {shown(name)} is empty; at least one time is needed.")
    notes.append(f"sheet {shown(name)}")
    header, start = find_header(grid, options.column_names)
    is_block = header is None and any(len(filled(row)) > 1 for row in grid.rows[start:])
    if is_block and (table := sheet_list_table(grid, start, options, notes)):
        return table
    return cut_table(grid, header, start, notes)


def _load_sheet(content: bytes, sheet: Key | None) -> tuple[str, Grid]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    damage = (CalamineError, zipfile.BadZipFile, zlib.error, KeyError, StopIteration, SyntaxError, EOFError)
    try:
        if content.startswith(_ZIP):
            xlsx.check_unpacked_size(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [entry for entry in book.sheets_metadata if entry.typ == SheetTypeEnum.WorkSheet]
        if sheet is None:
            names = [entry.name for entry in sheets if entry.visible == SheetVisibleEnum.Visible]
        else:
            names = [_find_sheet([entry.name for entry in sheets], sheet)]
        return _only_sheet_with_data({name: _grid(book, content, name) for name in names})
    except BaseException as error:
        # A panic in the Rust reader is not an Exception, and its class cannot be imported.
        if not isinstance(error, damage) and type(error).__name__ != "PanicException":
            raise
        raise DataError(
            f"this is not a workbook that can be opened ({error}). It may be damaged, protected by a "
            "password or another kind of archive; save the data again as xlsx or CSV."
        ) from None


def _find_sheet(names: list[str], sheet: Key) -> str:
    matches = [name for name in names if isinstance(sheet, str) and fold(name) == fold(sheet)]
    matches += [name for position, name in enumerate(names, 1) if str(position) == str(sheet).strip()]
    if not matches:
        choices = listed(map(shown, names))
        raise DataError(f"{option('sheet', sheet)} matches no sheet. Choose from {choices}, or count from 1.")
    return matches[0]


def _only_sheet_with_data(grids: dict[str, Grid]) -> tuple[str, Grid]:
    numeric_rows = {
        name: sum(any(map(is_number, row)) for row in grid.rows[:200]) for name, grid in grids.items()
    }
    # One stray number, such as a version, does not make a sheet of notes into data.
    names = [name for name, count in numeric_rows.items() if count > 1]
    names = names or [name for name, count in numeric_rows.items() if count] or list(grids)[:1]
    if not names:
        raise DataError(f"the workbook shows no worksheet; name a hidden one with {option('sheet')}.")
    if len(names) > 1:
        raise DataError(f"sheets {listed(map(shown, names))} hold numbers; choose with {option('sheet')}.")
    return names[0], grids[names[0]]


def _grid(book: Any, content: bytes, name: str) -> Grid:
    valueless = xlsx.valueless_cells(content, name) if content.startswith(_ZIP) else {}
    sheet = book.get_sheet_by_name(name)
    check_size(sheet.total_height * sheet.total_width, "cells")
    rows = [list(map(as_cell, row)) for row in sheet.to_python(skip_empty_area=False)]
    for (row, column), text in valueless.items():
        rows.extend([] for _ in range(row + 1 - len(rows)))
        rows[row].extend([""] * (column + 1 - len(rows[row])))
        rows[row][column] = text
    lines = [line for line, row in enumerate(rows, 1) if "".join(row).strip()]
    return Grid([rows[line - 1] for line in lines], lines)
