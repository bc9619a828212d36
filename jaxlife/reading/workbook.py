"""Pick a workbook's sheet and turn it into a table."""

import io
import re
import zipfile
import zlib
from typing import Any
from xml.etree import ElementTree

from jaxlife.errors import DataError
from jaxlife.reading.grid import Grid, cut_table, filled, find_header
from jaxlife.reading.lists import list_table
from jaxlife.reading.messages import listed, option, shown
from jaxlife.reading.numerals import as_cell, is_number
from jaxlife.reading.options import Key, Options
from jaxlife.reading.source import check_size
from jaxlife.reading.table import Table
from jaxlife.reading.vocabulary import fold

_ZIP, _OLE = SIGNATURES = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"  # exports often carry the wrong extension
_ERROR_OR_FORMULA = re.compile(rb'<c ([^>]*\bt="e"[^>]*)>(.*?)</c>|<c ([^>]*)>(<f[ >].*?)</c>', re.DOTALL)
_FILLED = re.compile(rb'<(?:\w+:)?c (?:[^>]*? )?r="([A-Z]+)(\d+)"[^>]*(?<!/)>(?!</)')
_ROOMY = 1_000_000  # cells


def workbook_table(content: bytes, options: Options, notes: list[str]) -> Table:
    """The table on the chosen sheet, or on the only sheet with data."""
    grids = _load_sheets(content, options.sheet)
    numeric = {name: sum(any(map(is_number, row)) for row in grid.rows[:200]) for name, grid in grids.items()}
    # One stray number, such as a version, does not make a sheet of notes into data.
    names = [n for n in grids if numeric[n] > 1] or [n for n in grids if numeric[n]] or list(grids)[:1]
    if not names:
        raise DataError(f"the workbook shows no worksheet; name a hidden one with {option('sheet')}.")
    if len(names) > 1:
        raise DataError(f"sheets {listed(map(shown, names))} hold numbers; choose with {option('sheet')}.")
    if not (grid := grids[names[0]]).rows:
        raise DataError(f"sheet {shown(names[0])} is empty; at least one time is needed.")
    notes.append(f"sheet {shown(names[0])}")
    header, start = find_header(grid, options.column_names)
    if header is None and any(len(filled(row)) > 1 for row in grid.rows[start:]):
        cells = [[cell for cell in row if cell.strip()] for row in grid.rows[start:]]
        return list_table(grid, start, cells, options, notes) or cut_table(grid, header, start, notes)
    return cut_table(grid, header, start, notes)


def _load_sheets(content: bytes, key: Key | None) -> dict[str, Grid]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    damage = (CalamineError, zipfile.BadZipFile, zlib.error, KeyError, StopIteration, SyntaxError, EOFError)
    try:
        archive = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(_ZIP) else None
        check_size(sum(part.file_size for part in archive.filelist) if archive else 0, "bytes when unpacked")
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        visible = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
        names = visible if key is None else [_find_sheet([sheet.name for sheet in sheets], key)]
        return {name: _grid(book, name, _markup(archive, name)) for name in names}
    except BaseException as error:
        # A panic in the Rust reader is not an Exception, and its class cannot be imported.
        if not isinstance(error, damage) and type(error).__name__ != "PanicException":
            raise
        causes = "It may be damaged, protected by a password or another kind of archive"
        raise DataError(f"the workbook will not open ({error}). {causes}; save it as xlsx or CSV.") from None


def _find_sheet(names: list[str], key: Key) -> str:
    matches = [name for name in names if isinstance(key, str) and fold(name) == fold(key)]
    matches += [name for position, name in enumerate(names, 1) if str(position) == str(key).strip()]
    if not matches:
        raise DataError(f"{option('sheet', key)} matches no sheet. Choose from {listed(map(shown, names))}.")
    return matches[0]


def _grid(book: Any, name: str, markup: bytes) -> Grid:
    _refuse_sparse(markup)
    sheet = book.get_sheet_by_name(name)
    check_size(sheet.total_height * sheet.total_width, "cells")
    rows = [list(map(as_cell, row)) for row in sheet.to_python(skip_empty_area=False)]
    # Calamine gives blanks for errors and for formulas never calculated, and a blank may be an open end.
    for match in _ERROR_OR_FORMULA.finditer(markup if b't="e"' in markup or b"</f>" in markup else b""):
        attributes, value = match[1] or match[3], re.search(rb"<v>([^<]+)", match[0])
        place = re.search(rb'\br="([A-Z]+)(\d+)"', attributes)
        if place and (match[1] or not (value or b't="str"' in attributes)):
            line, column = int(place[2]), _column_number(place[1])
            rows.extend([] for _ in range(line - len(rows)))
            rows[line - 1].extend([""] * (column - len(rows[line - 1])))
            rows[line - 1][column - 1] = value[1].decode() if value else "=formula without a saved value"
    lines = [line for line, row in enumerate(rows, 1) if "".join(row).strip()]
    return Grid([rows[line - 1] for line in lines], lines)


def _refuse_sparse(markup: bytes) -> None:
    """A sheet is read as a full rectangle, so one far stray cell would fill the memory."""
    cells = _FILLED.findall(markup) or [(b"A", b"1")]
    size = max(map(_column_number, {letters for letters, _ in cells})) * max(int(row) for _, row in cells)
    if size > max(_ROOMY, 50 * len(cells)):
        last = b"".join(max(cells, key=lambda cell: _column_number(cell[0]) * int(cell[1]))).decode()
        raise DataError(f"the sheet is nearly empty, yet reaches to cell {last}; delete such stray cells.")
    check_size(size, "cells")


def _markup(archive: zipfile.ZipFile | None, sheet: str) -> bytes:
    """The XML of a sheet, if the workbook is an xlsx file."""
    if not archive or "xl/workbook.xml" not in archive.namelist():
        return b""
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    entry = next(entry for entry in book.iterfind(".//{*}sheet") if entry.get("name") == sheet)
    link = next(value for name, value in entry.attrib.items() if name.endswith("}id"))
    target = next(item.attrib["Target"] for item in links if item.get("Id") == link)
    return archive.read(target[1:] if target.startswith("/") else f"xl/{target}")


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
