"""WFDB records, through the wfdb package. Name the .hea header, or a signal file beside it."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from spo2lab.errors import InputError
from spo2lab.io import limits
from spo2lab.io.formats.signal import Signal
from spo2lab.io.sources import header_of


def recognises(path: Path) -> bool:
    """A header, or a file that one names."""
    return header_of(path) is not None


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except FileNotFoundError as error:
        raise InputError(f"the record's file {Path(error.filename or '').name} is missing.") from None
    except Exception as error:  # wfdb raises bare Exceptions
        raise InputError(f"it is not a valid WFDB record, or is cut short ({error}).") from None


def read(path: Path) -> list[Signal]:
    """Every channel of a record, which may have several segments."""
    import wfdb

    record = str((header_of(path) or path).absolute().with_suffix(""))
    with _explained():
        header = wfdb.rdheader(record, rd_segments=True)
        names, interval_s = list(header.sig_name), 1 / header.fs
    limits.check_span((header.sig_len or 0) * interval_s, header.sig_len or 0)
    if abs(interval_s - round(interval_s)) < 1e-6:  # a rate such as 0.0166666666667 Hz
        interval_s = float(round(interval_s))
    units = getattr(header, "units", None) or [""] * len(names)
    return [
        Signal(name or f"signal {number + 1}", unit, interval_s, header.base_datetime, partial(_load, record, number))
        for number, (name, unit) in enumerate(zip(names, units, strict=True))
    ]


def _load(record: str, number: int) -> np.ndarray:
    import wfdb

    with _explained():
        return wfdb.rdrecord(record, channels=[number]).p_signal[:, 0]
