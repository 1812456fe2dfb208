"""§5.2's experiments, for one patient under one protocol."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from spo2lab.errors import InputError
from spo2lab.forecast.baseline import Origins, baseline, split_origins
from spo2lab.forecast.events import rmse
from spo2lab.forecast.mip_search import require_both_kinds
from spo2lab.forecast.protocols import Case

MODELS = {
    "paper_proposed": "Printed: proposed",
    "paper_standard": "Printed: standard",
    "printed": "Eqs. 5.4–5.9",
    "mismatches": "Eq. 5.10",
    "budget": "Our budget model",
    "shifted_least_squares": "Shifted least squares",
    "least_squares": "Least squares",
    "persistence": "Persistence",
}


@dataclass(frozen=True, eq=False)
class Task:
    """A case with its origins under the dynamic threshold."""

    case: Case
    horizon: int
    train: Origins
    test: Origins
    drop: float = 4

    @classmethod
    def of(cls, case: Case, order: int = 10, horizon: int = 10, drop: float = 4) -> Self:
        """Refuses a case that cannot be trained on or scored."""
        train, test = split_origins(case, baseline(case.held) - drop, order, horizon)
        try:
            require_both_kinds(train)
        except InputError as error:
            raise InputError(f"{case.name}: {error} (Protocol: {case.protocol}.)") from None
        return cls(case, horizon, train, test, drop)

    @property
    def keys(self) -> dict[str, str]:
        """What names this task's rows in a table."""
        return {"patient": self.case.name, "protocol": self.case.protocol}

    def score(
        self, model: str, phi: np.ndarray | None = None, shift: float = 0, **more: float
    ) -> list[dict[str, object]]:
        """A row for the training data and one for the test data. Without φ, the forecast is persistence."""
        rows: list[dict[str, object]] = []
        for part, origins in (("train", self.train), ("test", self.test)):
            forecast = origins.current if phi is None else origins.lags @ phi - shift
            measures = origins.measures(origins.alarms(forecast)) | {"rmse": rmse(forecast, origins.future)}
            rows.append({**self.keys, "model": model, "part": part, **more, **measures})
        return rows
