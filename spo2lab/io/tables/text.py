"""A table file's text, whatever its compression, encoding and line ends; and what is refused as no table."""

import codecs
import gzip
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from spo2lab.core.errors import InputError, counted
from spo2lab.io import guards

_MARKS = (  # UTF-32 first: its little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19\x1c-\x1f]")

_AS_CSV = "Save its time and samples as CSV"
_UNPACK = "Unpack it first; only gzip is read as it is"
_BINARY = {
    rb"\xffBIOSEMI": ("BDF", "Convert it to EDF, for example with EDFbrowser"),
    rb"GDF ?\d": ("GDF", "Convert it to EDF"),
    rb"MATLAB \d": ("MATLAB .mat", f"{_AS_CSV}, with writetable or scipy.io.loadmat"),
    rb"PAR1": ("Parquet", f"{_AS_CSV}, with pandas.read_parquet(...).to_csv(...)"),
    rb"ARROW1|FEA1": ("Feather", f"{_AS_CSV}, with pandas.read_feather(...).to_csv(...)"),
    rb"\x89HDF": ("HDF5", _AS_CSV),
    rb"\x93NUMPY": ("NumPy .npy", "Load it, and pass the array to Recording"),
    rb"\x80[\x02-\x05][\x95c}\](]": ("pickle", _AS_CSV),
    rb"SQLite format": ("SQLite", _AS_CSV),
    rb"[\x0c\x0e].{7}\.FIT": ("Garmin FIT", _AS_CSV),
    rb"%PDF-": ("PDF", "Export the samples themselves from the device's program, as CSV"),
    rb"\x89PNG|\xff\xd8\xff": ("picture", "Export the samples themselves from the device's program, as CSV"),
    rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|.{257}ustar": ("compressed or archive", _UNPACK),
}
_FLAT = "with a row for each sample and headings such as time, spo2 and pulse"


def is_gzipped(path: Path) -> bool:
    """By its content, whatever its name says."""
    with path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b"


@contextmanager
def _unpacking(path: Path) -> Iterator[gzip.GzipFile]:
    try:
        with gzip.open(path) as unpacked:
            yield unpacked
    except (EOFError, gzip.BadGzipFile, zlib.error):
        raise InputError("the gzip file is damaged or cut short.") from None


def read_head(path: Path, size: int = 256) -> bytes:
    """A file's first bytes, unpacked if it is gzipped."""
    with _unpacking(path) if is_gzipped(path) else path.open("rb") as file:
        return file.read(size)


def read_bytes(path: Path) -> bytes:
    """A file's content, unpacked if it is gzipped."""
    guards.check_size(path.stat().st_size)
    if not is_gzipped(path):
        return path.read_bytes()
    chunks: list[bytes] = []
    with _unpacking(path) as unpacked:
        while chunk := unpacked.read(2**20):
            chunks.append(chunk)
            guards.check_size(len(chunks) * 2**20)
    return b"".join(chunks)


def decode(content: bytes, notes: list[str]) -> str:
    """Text with \\n line ends. An unmarked legacy code page can garble a heading, but never a digit."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    even, odd = content[0:2000:2].count(0), content[1:2000:2].count(0)
    if encoding is None and abs(even - odd) > min(len(content), 2000) / 4:
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        text = content.decode(encoding or "utf-8", errors="replace" if encoding else "strict")
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")
    head = text[: 2**16].replace("\x00", "")
    if len(_CONTROL.findall(head[:4000])) > max(8, len(head[:4000]) / 50):
        raise InputError("it is neither text nor a known format (xlsx, EDF, WFDB, Contec, Viatom). Export it as CSV.")
    if "\r" in text:
        text = re.sub(r"\r+\n", "\n", text) if "\r\r\n" in text else text.replace("\r\n", "\n")
        text = text.replace("\r", "\n")
    return _without_nuls(text, notes) if "\x00" in text else text


def _without_nuls(text: str, notes: list[str]) -> str:
    """NULs are padding or a serial port's noise. Inside a number, or as a block, they may stand for lost digits."""
    lines = text.split("\n")
    marked = [number for number, line in enumerate(lines) if "\x00" in line]
    padded = len(marked) > len(lines) / 2
    damaged = 0
    for number in marked:
        line, lines[number] = lines[number], lines[number].replace("\x00", "")
        before = lines[number - 1] if number else ""
        lost_block = (
            not padded and "\x00" * 32 in line and not 0.9 * len(before) <= len(lines[number]) <= len(before) + 2
        )
        if re.match(r"\W*\d", lines[number]) and (lost_block or re.search(r"[\d.]\x00+[\d.]", line)):
            lines[number] = "?"
            damaged += 1
    if damaged:
        notes.append(
            f"{counted(damaged, 'line broken by NUL bytes counts', 'lines broken by NUL bytes count')} as missing."
        )
    return "\n".join(lines)


def _refusal(name: str, advice: str) -> InputError:
    return InputError(f"{name} files are not read. {advice}.")


def check_bytes(head: bytes) -> None:
    """Refuse a binary format that is known not to be read."""
    for signature, (name, advice) in _BINARY.items():
        if re.match(signature, head, re.S):
            raise _refusal(name, advice)


def check_text(text: str) -> None:
    """Refuse JSON, XML and HTML. A table under a line of JSON is a table."""
    head, tail = text[:2000].lstrip(), text[-200:].rstrip()
    if re.match(r"<(?:!doctype html|html)", head, re.I):
        raise _refusal("HTML", "If a download gave this page, fetch the file itself")
    if re.match(r"<\?xml|<[\w:!-]+[\s>][^<]*<.*>", head, re.S) and (head.startswith("<?xml") or tail.endswith(">")):
        raise _refusal("XML", f"{_AS_CSV}, {_FLAT}; pandas.read_xml may help")
    objects = re.match(r'[\[\s]*\{\s*"[^"]*"\s*:', head) and re.search(r'[}\]"],?$|"\s*:[^\n]*$', tail)
    if objects or (re.match(r'\[\s*(?:\[|"|[-\d.]+\s*,)', head) and tail.endswith("]")):
        raise _refusal("JSON", f"{_AS_CSV}, {_FLAT}; pandas.read_json may help")
