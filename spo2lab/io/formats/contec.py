"""Contec's .SpO2: a header that ends with the start time and a count, then (SpO2, pulse) bytes at 1 Hz."""

import struct
from datetime import datetime
from pathlib import Path

import numpy as np

from spo2lab.core.errors import InputError
from spo2lab.io.formats.signal import Signal
from spo2lab.io.tables.text import read_bytes

_HEADER_BYTES = 1084
_HEADER_END = struct.Struct("<7I")


def recognises(path: Path) -> bool:
    """By its name."""
    return path.name.lower().removesuffix(".gz").endswith(".spo2")


def read(path: Path) -> list[Signal]:
    """The two channels, with the device's marks for missing still in them."""
    content = read_bytes(path)
    try:
        *moment, count = _HEADER_END.unpack_from(content, _HEADER_BYTES - _HEADER_END.size)
        start = datetime(*moment)
    except (struct.error, ValueError, OverflowError):
        raise InputError("it is not a Contec .SpO2 file: its header has no valid start time.") from None
    if len(content) != _HEADER_BYTES + 2 * count:
        raise InputError(
            f"its header promises {count:,} samples of two bytes, but {len(content) - _HEADER_BYTES:,} bytes follow. "
            "It is cut short, or from a model with another layout: export it as CSV."
        )
    pairs = np.frombuffer(content, np.uint8, offset=_HEADER_BYTES).reshape(-1, 2).astype(float)
    return [
        Signal("SpO2", "%", 1.0, start, lambda: pairs[:, 0]),
        Signal("Pulse", "bpm", 1.0, start, lambda: pairs[:, 1]),
    ]
