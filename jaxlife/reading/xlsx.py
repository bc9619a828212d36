"""What calamine does not report about an xlsx file: its true size, and cells that hold no value."""

import io
import re
import zipfile
from xml.etree import ElementTree

from jaxlife.errors import DataError
from jaxlife.reading.limits import check_size

_ERROR_OR_FORMULA = re.compile(rb'<c ([^>]*\bt="e"[^>]*)>(.*?)</c>|<c ([^>]*)>(<f[ >].*?)</c>', re.DOTALL)
_REFERENCE = re.compile(rb'\br="([A-Z]+)(\d+)"')
_DIMENSION = re.compile(rb'<dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"')
_FILLED = re.compile(rb'<(?:\w+:)?c (?:[^>]*? )?r="([A-Z]+)(\d+)"[^>]*(?<!/)>(?!</)')
_ROOMY = 1_000_000  # cells


def check_unpacked_size(content: bytes) -> None:
    """Refuse an archive that is too large once unpacked."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_size(sum(member.file_size for member in archive.infolist()), "bytes when unpacked")


def valueless_cells(content: bytes, sheet: str) -> dict[tuple[int, int], str]:
    """Errors and formulas never calculated, by zero-based row and column. They must not pass for blanks."""
    markup = _sheet_markup(content, sheet)
    _refuse_sparse(markup)
    cells: dict[tuple[int, int], str] = {}
    if b't="e"' not in markup and b"</f>" not in markup:
        return cells
    for match in _ERROR_OR_FORMULA.finditer(markup):
        attributes, body = match[1] or match[3], match[2] or match[4] or b""
        value, place = re.search(rb"<v>([^<]+)", body), _REFERENCE.search(attributes)
        if place and (match[1] or not (value or b't="str"' in attributes)):
            text = value[1].decode() if value else "=formula without a saved value"
            cells[int(place[2]) - 1, _column_number(place[1]) - 1] = text
    return cells


def _refuse_sparse(markup: bytes) -> None:
    """A sheet is read as a full rectangle, so one far stray cell would fill the memory."""
    corner = _DIMENSION.search(markup[:4096])
    if corner and _column_number(corner[1]) * int(corner[2]) < _ROOMY:
        return
    places = _FILLED.findall(markup) or [(b"A", b"1")]
    width, height = (
        max(map(_column_number, {letters for letters, _ in places})),
        max(int(row) for _, row in places),
    )
    check_size(width * height, "cells")
    if width * height > max(_ROOMY, 50 * len(places)):
        last = b"".join(max(places, key=lambda place: _column_number(place[0]) * int(place[1]))).decode()
        raise DataError(f"the sheet is nearly empty, yet reaches to cell {last}; delete such stray cells.")


def _sheet_markup(content: bytes, sheet: str) -> bytes:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return b""
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        entry = next(entry for entry in book.iterfind(".//{*}sheet") if entry.get("name") == sheet)
        link = next(value for name, value in entry.attrib.items() if name.endswith("}id"))
        target = next(item.attrib["Target"] for item in links if item.get("Id") == link)
        return archive.read(target[1:] if target.startswith("/") else f"xl/{target}")


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
