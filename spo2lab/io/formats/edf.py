"""EDF, EDF+C and EDF+D, through edfio. Of the patient and recording fields, only the start's date is used."""

import re
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from spo2lab.core.errors import InputError
from spo2lab.core.times import seconds_of_day
from spo2lab.io import guards
from spo2lab.io.formats.edf_header import count_channels, looks_like_edf, mended
from spo2lab.io.formats.signal import Signal
from spo2lab.io.tables.text import is_gzipped, read_bytes, read_head

ANNOTATIONS = "EDF Annotations"
NO_SIGNAL = {ANNOTATIONS, "Crc16"}  # ResMed adds a checksum to each data record

# An onset, perhaps a duration, and texts. The first of a data record has no text, and says when the record starts.
_ANNOTATION = re.compile(rb"([+-]\d+(?:[.,]\d*)?)(?:\x15(\d+(?:[.,]\d*)?)?)?\x14([^\0]*)")
_NO_NUL = re.compile(rb"(?<=\x14\x14)(?=[+-]\d+(?:[.,]\d*)?[\x14\x15])")  # Nihon Kohden leaves it out


def recognises(path: Path) -> bool:
    """By its header. The name counts only for a file that begins like one, so that its fault can be named."""
    head = read_head(path)
    return looks_like_edf(head) or (
        ".edf" in map(str.lower, path.suffixes[-2:]) and bool(re.fullmatch(rb"0[^\r\n]*", head))
    )


def channel_names(path: Path) -> list[str]:
    """From the header alone."""
    channels = count_channels(read_head(path))
    labels = read_head(path, 256 + 16 * channels)[256:].replace(b"\0", b" ").decode("latin-1")
    return [labels[at : at + 16].strip() for at in range(0, len(labels), 16)]


def read_annotations(path: Path) -> tuple[tuple[tuple[float, float, str], ...], datetime | None, float | None]:
    """The events, and the start and time of day from which they count."""
    edf = _open(path, [])
    texts = [signal.digital.reshape(edf.num_data_records, -1) for signal in edf._annotation_signals]
    if not texts:
        raise InputError("its EDF header does not name a channel of annotations.")
    first_s, clock_s = float(np.nan_to_num(_stamps(texts[0][:1])[0])), _clock_s(edf)
    return _events(texts, first_s), _start(edf), clock_s


def read(path: Path) -> list[Signal]:
    """Every ordinary channel, with the jumps of an EDF+D file as gaps."""
    notes: list[str] = []
    edf = _open(path, notes)
    if not edf.signals:
        return []
    # edfio joins the records end to end, and has no public way to ask when each starts.
    texts = [signal.digital.reshape(edf.num_data_records, -1) for signal in edf._annotation_signals]
    stamps = _stamps(texts[0][: None if edf.reserved.startswith("EDF+D") else 1]) if texts else np.array([np.nan])
    onsets = _onsets(edf, stamps, notes)
    events = _events(texts, onsets[0]) if texts else None
    onsets, start, clock_s = onsets - onsets[0], _start(edf), _clock_s(edf)
    return [
        Signal(
            channel.label.strip(),
            channel.physical_dimension,
            1 / channel.sampling_frequency,
            start,
            partial(_load, channel, onsets),
            abs(_gain(channel)),
            tuple(notes),
            events,
            clock_s,
            partial(_load, channel, onsets, clip=True),
        )
        for channel in edf.signals
        if channel.samples_per_data_record
    ]


def _open(path: Path, notes: list[str]) -> Any:
    import edfio

    channels = count_channels(read_head(path))
    written = read_head(path, 256 * (channels + 1))
    header = mended(written, channels)
    source: Path | bytes = path  # which is read a channel at a time
    if header != written or is_gzipped(path):
        source = header + memoryview(read_bytes(path) if is_gzipped(path) else path.read_bytes())[len(header) :]
    if not float(header[244:252]):
        if set(channel_names(path)) - NO_SIGNAL:
            raise InputError("its EDF header gives its data records no duration.")
        source = source if isinstance(source, bytes) else path.read_bytes()
        source = source[:244] + b"1".ljust(8) + source[252:]  # edfio would divide by it for the checksum's rate
    counts = header[256 + 216 * channels : 256 + 224 * channels]
    record_bytes = 2 * sum(int(counts[at : at + 8]) for at in range(0, len(counts), 8))
    body_bytes = (len(source) if isinstance(source, bytes) else path.stat().st_size) - len(header)
    if not 0 < record_bytes <= body_bytes:
        raise InputError("it is cut short before the end of its first data record.")
    promised, (whole, rest) = int(header[236:244]), divmod(body_bytes, record_bytes)
    if whole < promised:
        notes.append(f"The file is cut short: {whole:,} whole data records of {promised:,} were read.")
    elif 0 < promised < whole:
        notes.append(f"The header counts {promised:,} data records, but all {whole:,} in the file were read.")
    elif rest and promised <= 0:
        notes.append("The last data record is cut short, and was left out.")
    try:
        return edfio.read_edf(source, header_encoding="latin-1")
    except (ValueError, IndexError, ZeroDivisionError, OverflowError, TypeError, UnboundLocalError) as error:
        raise InputError(f"it is not a valid EDF file ({type(error).__name__} in its header).") from None


def _start(edf: Any) -> datetime | None:
    try:
        return edf.startdatetime
    except (ValueError, IndexError, OverflowError):  # anonymised, or with no time annotation
        pass
    try:
        edf._signals = edf.signals  # without annotations, edfio goes by the header alone
        return edf.startdatetime
    except ValueError:
        return None


def _clock_s(edf: Any) -> float | None:
    try:
        return seconds_of_day(edf.starttime) or None  # 00.00.00 is what anonymising leaves
    except (ValueError, IndexError, OverflowError):
        return None


def _seconds(text: bytes | None) -> float:
    return float((text or b"0").replace(b",", b"."))


def _stamps(records: np.ndarray) -> np.ndarray:
    """When each data record says that it starts, or NaN."""
    matches = (_ANNOTATION.match(record.tobytes()) for record in records)
    return np.array([_seconds(match[1]) if match and match[3][:1] in b"\x14" else np.nan for match in matches])


def _onsets(edf: Any, stamps: np.ndarray, notes: list[str]) -> np.ndarray:
    """When each data record starts. One that does not say follows the one before."""
    even = np.arange(edf.num_data_records) * float(edf.data_record_duration)
    if not edf.reserved.startswith("EDF+D"):
        return even + np.nan_to_num(stamps[0])
    late = stamps - even
    known = np.flatnonzero(~np.isnan(late))
    if len(known) < len(even):
        notes.append(
            f"{len(even) - len(known):,} of the {len(even):,} data records of this EDF+D file have no time, and were "
            "joined end to end. Pauses between them cannot be seen."
        )
    if not len(known):
        return even
    late = late[known[np.maximum(np.searchsorted(known, range(len(even)), side="right") - 1, 0)]]
    if (np.diff(late) < -1e-3).any():
        raise InputError("its data records overlap in time.")
    return even + late


def _events(texts: list[np.ndarray], first_s: float) -> tuple[tuple[float, float, str], ...]:
    events = []
    for records in texts:
        for onset, duration, labels in _ANNOTATION.findall(
            _NO_NUL.sub(b"\0", np.pad(records, ((0, 0), (0, 1))).tobytes())
        ):
            for label in filter(None, labels.split(b"\x14")):
                events.append((_seconds(onset) - first_s, _seconds(duration), _text(label)))
    return tuple(events)


def _text(label: bytes) -> str:
    """The standard asks for UTF-8, and many programs write a Windows code page."""
    try:
        return label.decode().strip()
    except UnicodeDecodeError:
        return label.decode("cp1252", errors="replace").strip()


def _gain(channel: Any) -> float:
    digital = channel.digital_max - channel.digital_min
    return (channel.physical_max - channel.physical_min) / digital if digital else 0.0


def _load(channel: Any, onsets: np.ndarray, clip: bool = False) -> np.ndarray:
    per_record = channel.samples_per_data_record
    if (rate_hz := channel.sampling_frequency) > guards.MAX_RATE_HZ:
        raise InputError(f"its header gives a channel {rate_hz:.3g} samples a second. Is the records' duration wrong?")
    guards.check_span(onsets[-1] + per_record / rate_hz, onsets[-1] * rate_hz + per_record, per_record * len(onsets))
    if not _gain(channel):
        raise InputError(f"the channel {channel.label!r} has no scale in the header.")
    first = np.floor(onsets * channel.sampling_frequency + 0.5).astype(np.int64)
    values = np.full(first[-1] + per_record, np.nan)
    low, high = sorted((channel.digital_min, channel.digital_max))
    if channel.physical_range == channel.digital_range:  # unscaled, so a range of 80 to 100 is only that of a chart
        low, high = min(low, 0), max(high, 100)
    digital = np.clip(channel.digital, max(low, -(2**15)), min(high, 2**15 - 1))
    physical = channel.data + (digital - channel.digital.astype(float)) * _gain(channel) if clip else channel.data
    values[(first[:, None] + np.arange(per_record)).ravel()] = np.where(
        clip | (digital == channel.digital), physical, np.nan
    )
    return values
