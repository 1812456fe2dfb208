"""EDF, EDF+C and EDF+D, through edfio. The patient and recording fields are never read."""

import re
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from spo2lab.errors import InputError
from spo2lab.io import limits
from spo2lab.io.formats.signal import Signal
from spo2lab.io.tables.text import read_bytes


def recognises(path: Path) -> bool:
    """By its name, or else by its header."""
    with path.open("rb") as file:
        head = file.read(184)
    return ".edf" in map(str.lower, path.suffixes[-2:]) or bool(
        re.fullmatch(rb"0 {7}[^\n]{160}(\d\d\.\d\d\.\d\d){2}", head)
    )


def read(path: Path) -> list[Signal]:
    """Every ordinary channel, with the jumps of an EDF+D file as gaps."""
    import edfio

    source = read_bytes(path) if path.suffix.lower() == ".gz" else path
    try:
        with warnings.catch_warnings(record=True) as complaints:
            warnings.simplefilter("always")
            edf = edfio.read_edf(source, header_encoding="latin-1")
        onsets = _onsets(edf)
        channels = [(channel, 1 / channel.sampling_frequency) for channel in edf.signals]
    except (ValueError, IndexError, ZeroDivisionError, OverflowError, TypeError, UnboundLocalError) as error:
        raise InputError(f"it is not a valid EDF file ({type(error).__name__} in its header).") from None
    for complaint in map(str, (complaint.message for complaint in complaints)):
        if "data records" in complaint and "indicates -1" not in complaint:
            raise InputError(f"it is cut short or damaged: {complaint.split('. ')[0]}.")
    if (np.diff(onsets) < edf.data_record_duration - 1e-3).any():
        raise InputError("its data records overlap in time.")
    try:
        start = edf.startdatetime
    except ValueError:  # an anonymised date
        start = None
    return [
        Signal(channel.label, channel.physical_dimension, interval_s, start, partial(_load, channel, onsets))
        for channel, interval_s in channels
    ]


def _onsets(edf: Any) -> np.ndarray:
    """When each data record starts. edfio joins the records end to end and has no public way to ask."""
    if not edf.reserved.startswith("EDF+D"):
        return np.arange(edf.num_data_records) * float(edf.data_record_duration)
    records = edf._timekeeping_signal.digital.reshape(edf.num_data_records, -1)
    onsets = np.array([float(record.tobytes().split(b"\x14")[0]) for record in records])
    return onsets - onsets[0]


def _load(channel: Any, onsets: np.ndarray) -> np.ndarray:
    per_record = channel.samples_per_data_record
    if not len(onsets):
        return np.empty(0)
    limits.check_span(onsets[-1], onsets[-1] * channel.sampling_frequency + per_record)
    if channel.digital_max == channel.digital_min or channel.physical_max == channel.physical_min:
        raise InputError(f"the channel {channel.label} has no scale in the header.")
    first = np.floor(onsets * channel.sampling_frequency + 0.5).astype(np.int64)
    values = np.full(first[-1] + per_record, np.nan)
    inside = (channel.digital >= channel.digital_min) & (channel.digital <= channel.digital_max)
    values[(first[:, None] + np.arange(per_record)).ravel()] = np.where(inside, channel.data, np.nan)
    return values
