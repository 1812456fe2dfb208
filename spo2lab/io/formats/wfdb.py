"""WFDB records, through the wfdb package. Name the .hea header, or a signal file beside it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from spo2lab.core.errors import InputError
from spo2lab.core.times import seconds_of_day
from spo2lab.io import channels, guards
from spo2lab.io.formats.signal import Signal
from spo2lab.io.sources import header_of, is_annotation


@dataclass(frozen=True)
class _Piece:
    """A channel of one segment, which starts at frame `first` of the record."""

    record: str
    header: Any
    channel: int
    first: int

    @property
    def per_frame(self) -> int:
        return self.header.samps_per_frame[self.channel] or 1


def recognises(path: Path) -> bool:
    """A header, or a file that belongs to one."""
    return header_of(path) is not None or is_annotation(path)


@contextmanager
def _explained(cause: str) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError as error:
        raise InputError(f"the record's file {Path(error.filename or '').name} is missing.") from None
    except Exception:  # wfdb raises bare Exceptions, which may quote the header
        raise InputError(cause) from None


def read(path: Path) -> list[Signal]:
    """Every channel of a record at its own rate. A gap between segments, or a segment without the channel, is NaN."""
    if (header_path := header_of(path)) is None:
        raise InputError("it holds a WFDB record's annotations, and no signal. Name the record's .hea file.")
    with _explained("it is not a valid WFDB header."):
        header, pieces, frames = _pieces(header_path.absolute().with_suffix(""))
        frame_s, start = 1 / header.fs, header.base_datetime
    guards.check_span(frames * frame_s, frames)
    if abs(frame_s - round(frame_s)) < 1e-6:  # a rate such as 0.0166666666667 Hz
        frame_s = float(round(frame_s))
    signals, clock_s = [], None if header.base_time is None else seconds_of_day(header.base_time)
    for (name, _), own in pieces.items():
        per_frame = max(piece.per_frame for piece in own)
        unit = own[0].header.units[own[0].channel] or ""
        step = max(1 / abs(piece.header.adc_gain[piece.channel] or 200) for piece in own)
        load = partial(_load, own, frames, per_frame)
        if unit == "mV" and channels.kind_of(name) in ("spo2", "pulse", "heart"):  # wfdb's word for no unit
            unit = ""
        signals.append(Signal(name, unit, frame_s / per_frame, start, load, step, clock_s=clock_s))
    return signals


def _pieces(record: Path) -> tuple[Any, dict[tuple[str, int], list[_Piece]], int]:
    """The header, where each channel is found, and the count of frames. Channels of one name are kept apart."""
    import wfdb

    header = wfdb.rdheader(str(record))
    multiple = isinstance(header, wfdb.MultiRecord)
    segments = zip(header.seg_name, header.seg_len, strict=True) if multiple else [(record.name, header.sig_len)]
    pieces: dict[tuple[str, int], list[_Piece]] = {}
    first = 0
    for name, frames in segments:
        if name != "~" and (frames or not multiple):
            own = wfdb.rdheader(str(record.with_name(name))) if multiple else header
            names = [name or f"signal {number + 1}" for number, name in enumerate(own.sig_name or [])]
            if len(names) > own.n_sig:
                raise ValueError("more lines than signals")
            for number, channel in enumerate(names):
                piece = _Piece(str(record.with_name(name)), own, number, first)
                pieces.setdefault((channel, names[:number].count(channel)), []).append(piece)
        first += int(frames or 0)
    return header, pieces, first


def _load(pieces: list[_Piece], frames: int, per_frame: int) -> np.ndarray:
    import wfdb

    guards.check_span(0, frames * per_frame)
    read = []
    for piece in pieces:
        with _explained("the record's signal file is cut short, or is not as its header describes it."):
            own = wfdb.rdrecord(piece.record, channels=[piece.channel], smooth_frames=False).e_p_signal[0]
        if not frames:  # a header need not give the length
            return own
        read.append(own)
    guards.check_span(frames / pieces[0].header.fs, frames * per_frame, sum(map(len, read)))
    values = np.full(frames * per_frame, np.nan)
    for piece, own in zip(pieces, read, strict=True):
        if piece.per_frame != per_frame:
            own = own[np.arange(len(own) * per_frame // piece.per_frame) * piece.per_frame // per_frame]
        place = values[piece.first * per_frame :][: len(own)]
        place[:] = own[: len(place)]
    return values
