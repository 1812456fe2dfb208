"""Spectra of short stretches, and the lines that stand out in them."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from spo2lab.core.gaps import fill_gaps

SPAN_S = 10  # of a spectrum that has to part two rhythms: it resolves about 10 a minute
LOWEST_HZ, HIGHEST_HZ = 0.65, 3.7  # where a line may be a pulse
_TOP_HZ = 6
_MOST_MISSING = 0.1


@dataclass(frozen=True, eq=False)
class Spectra:
    """Complex amplitudes as (channel, window, frequency), under a Hann taper. A sinusoid of amplitude A gives A."""

    values: np.ndarray
    step_hz: float

    @property
    def frequency_hz(self) -> np.ndarray:
        """Of each column."""
        return np.arange(self.values.shape[-1]) * self.step_hz

    @classmethod
    def of(cls, waves: np.ndarray, fs_hz: float, span_s: float = SPAN_S) -> "Spectra":
        """From (channel, window, sample), on a grid that suits stretches of up to `span_s`."""
        taper = np.hanning(waves.shape[-1])
        size = fft.next_fast_len(max(round(2 * span_s * fs_hz), len(taper)), real=True)
        values = fft.rfft(waves * (2 * taper / taper.sum()), size)[..., : int(_TOP_HZ * size / fs_hz)]
        return cls(values.copy(), fs_hz / size)

    @classmethod
    def ending(cls, series: list[np.ndarray], fs_hz: float, stops: np.ndarray, span_s: float) -> "Spectra":
        """Of the `span_s` before each of `stops`, detrended, with its mean in column 0. NaN if much is missing."""
        lengths = np.minimum(stops, round(span_s * fs_hz))
        parts = []
        for length in np.unique(lengths):
            ends = stops[lengths == length]
            for block in np.array_split(ends, min(len(ends), 1 + len(ends) * length // 2**16)):
                waves = np.stack([sliding_window_view(x, length)[block - length] for x in series])
                for channel, row in np.argwhere(~np.isfinite(waves).all(axis=-1)):
                    known = np.isfinite(wave := waves[channel, row])
                    enough = known.sum() >= (1 - _MOST_MISSING) * length
                    wave[:] = fill_gaps(np.where(known, wave, np.nan), "line") if enough else np.nan
                mean, ramp = waves.mean(axis=-1, keepdims=True), np.linspace(-1, 1, length)
                parts.append(cls.of(waves - mean - (waves @ ramp / (ramp @ ramp))[..., None] * ramp, fs_hz, span_s))
                parts[-1].values[..., :1] = mean
        return cls(np.concatenate([part.values for part in parts], axis=1), parts[0].step_hz)

    def ratio_at(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Red over infrared at these places, and its standard error. It is complex: its angle is the lag."""
        red, ir = self.values
        size = np.maximum(np.abs(ir[rows, columns]), 1e-30)
        ratio = red[rows, columns] * ir[rows, columns].conj() / size**2
        near_red, near_ir = (_around(channel, rows, columns, self.step_hz) for channel in self.values)
        return ratio, _floor(near_red - ratio[:, None] * near_ir) / size / 2**0.5


def peaks(size: np.ndarray) -> np.ndarray:
    """Where each row is higher than on either side."""
    found = np.zeros(size.shape, dtype=bool)
    found[..., 1:-1] = (size[..., 1:-1] > size[..., :-2]) & (size[..., 1:-1] >= size[..., 2:])
    return found


def peak_hz(size: np.ndarray, rows: np.ndarray, columns: np.ndarray, step_hz: float) -> np.ndarray:
    """The frequencies of peaks, by a parabola through three points."""
    before, at, after = (size[rows, np.clip(columns + shift, 0, size.shape[1] - 1)] for shift in (-1, 0, 1))
    bend = 2 * at - before - after
    return (columns + np.clip((after - before) / np.where(bend > 0, 2 * bend, np.inf), -0.5, 0.5)) * step_hz


def _around(size: np.ndarray, rows: np.ndarray, columns: np.ndarray, step_hz: float) -> np.ndarray:
    """For each place, the stretch of 1.6 Hz of its row that is centred on it, or that starts at 0.5 Hz."""
    reach = round(0.8 / step_hz)
    starts = np.clip(columns - reach, round(0.5 / step_hz), size.shape[1] - 2 * reach - 1)
    return sliding_window_view(size, 2 * reach + 1, axis=1)[rows, starts]


def _floor(values: np.ndarray) -> np.ndarray:
    """The RMS of the noise in each row of complex amplitudes, from their lower third, which lines do not reach."""
    third = values.shape[-1] // 3
    return np.partition(np.abs(values), third, axis=-1)[..., third] / np.sqrt(np.log(1.5))


@dataclass(frozen=True, eq=False)
class Lines:
    """Each peak of infrared's spectra that could be a pulse by its rate, and that stands over the noise around it."""

    row: np.ndarray
    column: np.ndarray
    rate_hz: np.ndarray
    size: np.ndarray  # infrared's amplitude
    ratio: np.ndarray  # red over infrared; complex, so that its angle is the lag between them
    error: np.ndarray  # the ratio's standard error
    prominence: np.ndarray  # size over noise

    @classmethod
    def of(cls, spectra: Spectra, least_prominence: float) -> "Lines":
        """From the spectra of red and infrared, in order of row."""
        size, step_hz, frequency_hz = np.abs(spectra.values[1]), spectra.step_hz, spectra.frequency_hz
        band = (frequency_hz >= LOWEST_HZ) & (frequency_hz <= HIGHEST_HZ)
        strongest = np.where(band, size, 0).max(axis=1, keepdims=True)
        row, column = np.nonzero(peaks(size) & band & (size > 0.035 * strongest))  # over the taper's side lobes
        prominence = size[row, column] / np.maximum(_floor(_around(size, row, column, step_hz)), 1e-30)
        row, column, prominence = (x[prominence >= least_prominence] for x in (row, column, prominence))
        rate_hz = peak_hz(size, row, column, step_hz)
        return cls(row, column, rate_hz, size[row, column], *spectra.ratio_at(row, column), prominence)
