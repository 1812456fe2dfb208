"""The files of Viatom's and Wellue's rings and wrist oximeters, as their apps keep them.

Versions 3 and 5: a 40-byte header (version, start, file size, duration), then five bytes a sample: SpO2, a 16-bit
pulse, motion and flags. Version 6 has three: SpO2, pulse and motion. The O2Ring S writes a 10-byte header, three bytes
a sample, and a 48-byte trailer with the start, the count and the interval. The layouts are those that OSCAR reads.
"""

import struct
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from spo2lab.core.errors import InputError
from spo2lab.io.formats.signal import Signal
from spo2lab.io.tables.text import read_bytes, read_head

_HEADER, _HEADER_BYTES = struct.Struct("<HH5BIH"), 40
_SAMPLE_BYTES = {3: 5, 5: 5, 6: 3}
_RING_S, _RING_S_BYTES, _TRAILER = b"\x01\x03\x00\x00", 10, struct.Struct("<8xIIB31x")


def recognises(path: Path) -> bool:
    """By its version and start time, since these files are named by their time and often have no extension."""
    head = read_head(path)
    if head.startswith(_RING_S):
        return True
    return len(head) >= _HEADER.size and head[0] < 9 and not head[1] and 2010 < _HEADER.unpack_from(head)[1] < 2100


def read(path: Path) -> list[Signal]:
    """SpO2 and pulse, with the device's marks for missing still in them."""
    content, notes = read_bytes(path), list[str]()
    samples, interval_s, start = _ring_s(content) if content.startswith(_RING_S) else _classic(content, notes)
    spo2, pulse = samples[:, 0].astype(float), samples[:, 1].astype(float)
    if samples.shape[1] == 5:
        pulse += 256.0 * samples[:, 2]
        spo2[samples[:, 2] == 255] = np.nan
    return [
        Signal("SpO2", "%", interval_s, start, lambda: spo2, notes=tuple(notes)),
        Signal("Pulse", "bpm", interval_s, start, lambda: pulse),
    ]


def _samples(body: bytes, width: int) -> np.ndarray:
    if len(body) < width:
        raise InputError("it is a Viatom file with no samples.")
    return np.frombuffer(body, np.uint8, len(body) // width * width).reshape(-1, width)


def _classic(content: bytes, notes: list[str]) -> tuple[np.ndarray, float, datetime | None]:
    version, *moment, size, duration_s = _HEADER.unpack_from(content)
    if version not in _SAMPLE_BYTES:
        raise InputError(f"it is a Viatom file of version {version}, which is not read. Export it as CSV from the app.")
    samples = _samples(content[_HEADER_BYTES:], _SAMPLE_BYTES[version])
    promised, pairs = (size - _HEADER_BYTES) // _SAMPLE_BYTES[version], len(samples) // 2 * 2
    twice = version == 3 and np.array_equal(samples[:pairs:2], samples[1:pairs:2])
    if twice and len(samples) > promised:  # an app that writes each sample twice, and leaves the header as it was
        samples = samples[::2]
    for count in (max(promised, len(samples)), len(samples)):
        # The duration has 16 bits, and so starts again after 18 hours.
        fitting = [step for step in (1, 2, 4) if abs((count * step - duration_s + 2**15) % 2**16 - 2**15) <= step]
        if fitting:
            break
    else:
        raise InputError("its Viatom header gives a duration that does not fit its samples. Export it as CSV.")
    if len(samples) < count:
        notes.append(f"The file is cut short: {len(samples):,} of its {count:,} samples were read.")
    try:
        return samples, float(fitting[0]), datetime(*moment)
    except ValueError:
        return samples, float(fitting[0]), None


def _ring_s(content: bytes) -> tuple[np.ndarray, float, datetime | None]:
    body = content[_RING_S_BYTES : -_TRAILER.size]
    start_s, count, interval_s = _TRAILER.unpack(content[-_TRAILER.size :]) if body else (0, 0, 0)
    if 3 * count != len(body) or not interval_s:
        raise InputError("it is a Viatom O2Ring S file without its closing bytes, which give the rate. Copy it again.")
    return _samples(body, 3), float(interval_s), datetime(1970, 1, 1) + timedelta(seconds=start_s) if start_s else None
