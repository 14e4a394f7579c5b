"""A finished study: its runs, and the tables that compare them."""

from functools import cached_property

import pandas as pd

from tieline.errors import did_you_mean
from tieline.results.study.runs import Runs


class StudyResult(Runs):
    """`results` has each design's result by name. Tables are DataFrames, such as `comparison`."""

    @cached_property
    def _frames(self) -> dict[str, pd.DataFrame]:
        from tieline.results.study.tables.comparison import tables

        return tables(self)

    @property
    def tables(self) -> tuple[str, ...]:
        return tuple(self._frames)

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._frames:
            hint = did_you_mean(name, self.tables) or f" The tables are {', '.join(self.tables)}."
            raise KeyError(f'The study has no table "{name}".{hint}')
        return self._frames[name].copy(deep=False)

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name.startswith("_") or name in ("summary", "entries", "results", "tables"):
            raise AttributeError(name)
        if name not in self.tables:
            raise AttributeError(
                f'The study has no table "{name}". It has {", ".join(self.tables)}.'
            )
        return self[name]

    def __repr__(self) -> str:
        where = "in memory" if self.path is None else f"in {self.path}"
        return f"<Study: {len(self.results)} of {len(self.entries)} designs, {where}>"
