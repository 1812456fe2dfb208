"""A table file's text, whatever its compression, encoding and line ends."""

import codecs
import gzip
import re
import zlib
from pathlib import Path

from spo2lab.errors import InputError
from spo2lab.io import limits

_MARKS = (  # UTF-32 first: its little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path) -> bytes:
    """A file's content, unpacked if it is gzipped, whatever its name says."""
    limits.check_size(path.stat().st_size)
    with path.open("rb") as file:
        if file.read(2) != b"\x1f\x8b":
            return path.read_bytes()
    chunks: list[bytes] = []
    try:
        with gzip.open(path) as unpacked:
            while chunk := unpacked.read(2**20):
                chunks.append(chunk)
                limits.check_size(len(chunks) * 2**20)
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise InputError(f"the gzip file is damaged or cut short ({error}).") from None
    return b"".join(chunks)


def decode(content: bytes) -> str:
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
    if "\x00" in text:
        raise InputError("it is neither text nor a known format (xlsx, EDF, WFDB, Contec .SpO2).")
    if "\r" in text:
        text = re.sub(r"\r+\n", "\n", text) if "\r\r\n" in text else text.replace("\r\n", "\n")
        text = text.replace("\r", "\n")
    return text
