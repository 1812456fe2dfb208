"""The papers' printed tables. They are data to compare with, never inputs to a method."""

import pandas as pd

from spo2lab.errors import unknown
from spo2lab.resources import bundled


def published_table(name: str) -> pd.DataFrame:
    """Read data/published/NAME.csv. Lines that start with # give the citation and known misprints."""
    folder = bundled("data/published")
    names = sorted(path.stem for path in folder.glob("*.csv"))
    if name not in names:
        raise unknown("published table", name, names)
    return pd.read_csv(folder / f"{name}.csv", comment="#")
