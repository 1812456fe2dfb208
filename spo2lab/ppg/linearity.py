"""The paper's two assumptions (§3.1): that √P′ is linear in the pulse's height, and R′ in R."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.stats import linregress

from spo2lab.errors import InputError
from spo2lab.ppg import plots
from spo2lab.ppg.evaluation import side_by_side


@dataclass(frozen=True, eq=False)
class Linearity:
    """The regressions of Figure 4. A correlation is NaN unless its variable spans a factor of 1.5."""

    means: pd.DataFrame
    k: float  # of Eq. 9
    amplitude_r: float
    ratio_slope: float
    ratio_r: float

    def summary(self) -> dict[str, float]:
        """The four figures, by name."""
        return {name: value for name, value in vars(self).items() if name != "means"}

    def plot(self) -> Figure:
        """Figure 4."""
        return plots.linearity(self.means)


def fit_linearity(windows: pd.DataFrame, by: str | None = None) -> Linearity:
    """Regress autocorrelation on peak to valley, over means of the windows of `compare`.

    The means are for each value of the column `by`, or else of ten windows in a row. Fewer than five raise InputError.
    """
    pairs = side_by_side(windows, "red", "ratio", *([by] if by else []))
    means = pairs.groupby(by).mean() if by else pairs.groupby(np.arange(len(pairs)) // 10).mean()[: len(pairs) // 10]
    if means[["red", "ratio"]].round(9).nunique().min() < 5:
        raise InputError("There are too few answers, or they vary too little, for the paper's regressions.")
    amplitude, ratio = (linregress(means[name], means[f"{name}′"]) for name in ("red", "ratio"))
    wide = means.max() >= 1.5 * means.min()
    amplitude_r, ratio_r = (fit.rvalue if wide[x] else np.nan for fit, x in ((amplitude, "red"), (ratio, "ratio")))
    return Linearity(means, 1 / amplitude.slope, amplitude_r, ratio.slope, ratio_r)
