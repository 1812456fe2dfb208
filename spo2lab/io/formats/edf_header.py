"""An EDF header as devices write it, mended into one that keeps to the standard."""

import math
import re

from spo2lab.core.errors import InputError

_TEXT_FIELDS = {"label": 16, "transducer": 80, "unit": 8}
_SCALE_FIELDS = ("physical minimum", "physical maximum", "digital minimum", "digital maximum")


def looks_like_edf(head: bytes) -> bool:
    """By the version, and the counts of header bytes and of channels where they should be."""
    version, size, channels = (head[a:b].replace(b"\0", b" ").strip() for a, b in ((0, 8), (184, 192), (252, 256)))
    return version == b"0" and size.isdigit() and channels.isdigit() and b"\n" not in head[168:256]


def count_channels(head: bytes) -> int:
    """From the first 256 bytes."""
    if len(head) < 256:
        raise InputError("it is cut short within its EDF header.")
    if head[:8].replace(b"\0", b" ").strip() != b"0":
        raise InputError("it is not an EDF file: it does not begin with that format's version.")
    return int(_number(head[252:256], "number of channels", least=1))


def mended(header: bytes, channels: int) -> bytes:
    """Without NUL padding and decimal commas. A scale that is no number becomes 0, and fails only its own channel."""
    if len(header) < 256 * (channels + 1):
        raise InputError("it is cut short within its EDF header.")
    fixed = bytearray(header.replace(b"\0", b" "))

    def put(at: int, value: float) -> None:
        text = bytes(fixed[at : at + 8]).strip()
        if not (re.fullmatch(rb"-?\d+", text) and int(text) == value):
            whole = value == int(value) and -1e7 < value < 1e8
            fixed[at : at + 8] = (b"%d" % value if whole else text.replace(b",", b".")).ljust(8)

    put(184, len(header))
    put(236, min(max(_parsed(fixed[236:244], -1) // 1, -1), 99_999_999))
    put(244, _number(fixed[244:252], "duration of a data record", least=0))
    scales = 256 + channels * sum(_TEXT_FIELDS.values())
    for field in range(len(_SCALE_FIELDS) * channels):
        value = _parsed(fixed[scales + 8 * field :][:8], math.nan)
        if not abs(value) < (1e300 if field < 2 * channels else 1e7):
            value = math.nan
            for limit in (2, 3):
                fixed[(at := scales + 8 * (limit * channels + field % channels)) : at + 8] = b"0".ljust(8)
        put(scales + 8 * field, 0 if math.isnan(value) else value if field < 2 * channels else round(value))
    counts = scales + channels * (8 * len(_SCALE_FIELDS) + 80)
    for at in range(counts, counts + 8 * channels, 8):
        put(at, int(_number(fixed[at : at + 8], "number of samples in a data record", least=0)))
    return bytes(fixed)


def _parsed(field: bytes | bytearray, otherwise: float) -> float:
    try:
        value = float(field.replace(b"\0", b" ").replace(b",", b"."))
    except ValueError:
        return otherwise
    return value if math.isfinite(value) else otherwise


def _number(field: bytes | bytearray, what: str, least: float) -> float:
    if not least <= (value := _parsed(field, -1)) < 1e8:
        raise InputError(f"its EDF header does not give the {what}.")
    return value
