"""Formats that are not read, known by their first bytes, so that the refusal can name them and say what to do."""

import re

from spo2lab.errors import InputError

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
