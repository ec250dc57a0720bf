"""A forecast that carries its band."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from .._plotting import Choice
from .._types import Floats
from ..data.iddata import IdData
from ..dynamics.intervals import Band
from .forecast_plot import plot_forecast
from .tables import Table, shortened

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Forecast(IdData):
    """The result of `forecast(level=...)`. A slice or any other copy is plain data again."""

    _band: Band

    @classmethod
    def of(cls, band: Band) -> Forecast:
        return cls(_band=band, **{f.name: getattr(band.centre, f.name) for f in fields(IdData)})

    def __new__(cls, **values: Any) -> Any:
        # `IdData` makes its copies with `dataclasses.replace`, and the band would not fit them.
        if values and values["signals"] is not values["_band"].centre.signals:
            return IdData(**{name: value for name, value in values.items() if name != "_band"})
        return super().__new__(cls)

    @property
    def level(self) -> float:
        return self._band.level

    @property
    def lower(self) -> Floats:
        """Shaped as `y`. Each measurement lies between it and `upper` with probability `level`."""
        return self._band.lower.reshape(self.y.shape)

    @property
    def upper(self) -> Floats:
        return self._band.upper.reshape(self.y.shape)

    def to_pandas(self, *, dates: bool = False) -> pd.DataFrame:
        """As for any data, with the columns "<output> lower" and "<output> upper" after each."""
        frame = self._band.centre.to_pandas(dates=dates)
        for i, name in enumerate(self.output_names):
            frame.insert(3 * i + 1, f"{name} lower", self._band.lower[:, i], allow_duplicates=True)
            frame.insert(3 * i + 2, f"{name} upper", self._band.upper[:, i], allow_duplicates=True)
        return frame

    def plot(self, *, channels: Choice = None, ax: Any = None) -> Any:
        """Plot the end of the past, the forecast and its band."""
        return plot_forecast(self._band, channels, ax)

    def _table(self) -> Table:
        band, dates = self._band, self._dates()
        times = [f"{t:.10g}" for t in self.time] if dates is None else list(map(str, dates))
        values = np.stack([self.signals[:, : self.ny], band.lower, band.upper], axis=2)
        rows = [
            [time, *(f"{value:.5g}" for value in row.ravel())]
            for time, row in zip(times, values, strict=True)
        ]
        unit = f" [{self.time_unit}]" if self.time_unit and dates is None else ""
        labels = self.channels.labels[: self.ny]
        header = [f"time{unit}", *(cell for name in labels for cell in (name, "lower", "upper"))]
        title = f"Forecast of {len(self)} samples, with a {100 * self.level:g} % band"
        return Table(title, header, shortened(rows), 1)

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()
