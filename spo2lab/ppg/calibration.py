"""From the ratio of ratios to saturation: the paper's Eqs. 1 and 2."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from spo2lab.core.errors import InputError

# Molar extinction in 1/(cm·M) at 660 and 940 nm, from Prahl's compilation. The paper prints none.
_OXYGENATED, _REDUCED = (319.6, 1214.0), (3226.56, 693.44)
_FEWEST_PAIRS = 5
_CURVED_POINTS, _SLOPED_POINTS = 15, 5  # the span of saturations that a parabola needs, and a line


def beer_lambert(ratio: ArrayLike) -> np.ndarray:
    """Eq. 1, in percent. It ignores scattering, so no real sensor follows it."""
    ratio = np.asarray(ratio, dtype=float)
    red, ir = np.subtract(_OXYGENATED, _REDUCED)
    return 100 * (_REDUCED[1] * ratio - _REDUCED[0]) / (red - ir * ratio)


@dataclass(frozen=True)
class Calibration:
    """A sensor's curve from the ratio R to saturation: SpO2 = a·R² + b·R + c, in percent (the paper's Eq. 2).

    R is red's perfusion index over infrared's. Call the curve with ratios to get saturations. `GENERIC` is the
    textbook line 110 − 25·R, which can be many points off for a given sensor.

    Parameters
    ----------
    a, b, c
        The coefficients, in points of SpO2. `Calibration.fit` finds them.

    Examples
    --------
    >>> from spo2lab import ppg
    >>> curve = ppg.Calibration.fit([0.5, 0.6, 0.7, 0.8, 0.9], [98, 96, 94, 92, 90])
    >>> print(curve)
    SpO₂ = 108.00 − 20.00 R
    >>> round(float(curve(0.75)), 1)
    93.0
    """

    a: float
    b: float
    c: float

    def __call__(self, ratio: ArrayLike) -> np.ndarray:
        """Convert ratios to saturations.

        Parameters
        ----------
        ratio
            One value of R, or several.

        Returns
        -------
        ndarray
            SpO2 in percent, from 0 to 100. It is held past the parabola's turning point, so it never rises with R.
        """
        ratio = np.asarray(ratio, dtype=float)
        if self.a:
            ratio = (np.minimum if self.a > 0 else np.maximum)(ratio, -self.b / (2 * self.a))
        return np.clip((self.a * ratio + self.b) * ratio + self.c, 0, 100)

    def __str__(self) -> str:
        terms = f"{self.c:.2f} {self.b:+.2f} R" + (f" {self.a:+.2f} R²" if self.a else "")
        return "SpO₂ = " + terms.replace(" -", " − ").replace(" +", " + ")

    @classmethod
    def fit(cls, ratio: ArrayLike, spo2: ArrayLike) -> "Calibration":
        """Fit a sensor's curve to a reference, by least squares.

        Parameters
        ----------
        ratio
            R in each window, as `estimate` gives it.
        spo2
            The reference in each window, in percent. Pairs with a NaN are left out, and five must remain.

        Returns
        -------
        Calibration
            A parabola if the reference spans 15 points, and a line if it spans 5. Otherwise the generic line, shifted.
        """
        ratio, spo2 = np.asarray(ratio, dtype=float), np.asarray(spo2, dtype=float)
        if ratio.ndim != 1 or ratio.shape != spo2.shape:
            raise InputError(f"ratio and spo2 must be two series of one length, not {ratio.shape} and {spo2.shape}.")
        known = np.isfinite(ratio) & np.isfinite(spo2)
        ratio, spo2 = ratio[known], spo2[known]
        if len(ratio) < _FEWEST_PAIRS:
            raise InputError(
                f"Calibration needs {_FEWEST_PAIRS} windows with a ratio and a reference, not {len(ratio)}."
            )
        if spo2.max() > 100 or spo2.max() <= 1:
            raise InputError(f"The reference SpO2 must be in percent, but its highest value is {spo2.max():g}.")
        span = np.ptp(np.percentile(spo2, [5, 95], method="nearest"))
        if span < _SLOPED_POINTS:
            return cls(0.0, GENERIC.b, float(np.mean(spo2 - GENERIC.b * ratio)))
        if not np.cov(ratio, spo2)[0, 1] < -1e-12:
            raise InputError("The reference SpO2 does not fall as the ratio rises. Are red and infrared swapped?")
        if span < _CURVED_POINTS or len(np.unique(np.rint(spo2))) < 3:
            return cls(0.0, *map(float, np.polyfit(ratio, spo2, 1)))
        return cls(*map(float, np.polyfit(ratio, spo2, 2)))


GENERIC = Calibration(0.0, -25.0, 110.0)  # the textbook line, for a sensor that nobody has calibrated
