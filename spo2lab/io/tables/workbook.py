"""A spreadsheet's table as tab-separated text, so that it goes through the same reader as any other."""

import csv
import io
import zipfile
from datetime import timedelta
from typing import Any

from spo2lab.core.errors import InputError
from spo2lab.io import guards

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def workbook_text(content: bytes, notes: list[str]) -> str:
    """The longest sheet, and a note if there are others. Two sheets of like length are refused."""
    import python_calamine

    try:
        if content.startswith(b"PK"):
            guards.check_size(sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist()))
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in book.sheet_names}
    except (zipfile.BadZipFile, python_calamine.CalamineError):
        raise InputError(
            "it is a zip archive or a damaged workbook. Unpack an archive; save a workbook again."
        ) from None
    names = sorted((name for name in sheets if sheets[name]), key=lambda name: -len(sheets[name]))
    if not names:
        raise InputError("the workbook is empty.")
    longest = sheets[names[0]]
    alike = [name for name in names if sheets[name][0] == longest[0] or len(sheets[name]) > max(20, len(longest) / 2)]
    if len(alike) > 1:
        raise InputError(f"{len(alike)} of its sheets each hold a table. Save the one to read as a file of its own.")
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(map(_cell, row) for row in longest)
    if len(names) > 1:
        notes.append("Only the longest sheet was read.")
    return text.getvalue()


def _cell(value: Any) -> str:
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{int(minutes // 60)}:{int(minutes % 60):02}:{seconds:06.3f}"
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(value).replace("\n", " ")
