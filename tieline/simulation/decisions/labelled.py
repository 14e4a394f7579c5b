"""Arrays with their labels: shown to a policy as frames, and read back from its answers."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tieline.arrays import Floats, Text
from tieline.errors import InputError, did_you_mean
from tieline.simulation.timeline import Day

_SLACK = 1e-5  # by which an answer may pass a limit, and is then taken to be at it


class Labelled:
    """A part of an observation that is shown as a frame."""

    def frame(self) -> Any:
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class ByItem(Labelled):
    """A row for each id, and named columns."""

    what: str  # such as "unit"
    ids: Text
    columns: Mapping[str, np.ndarray]

    def frame(self) -> pd.DataFrame:
        index = pd.Index(self.ids, name=self.what)
        return pd.DataFrame(dict(self.columns), index, copy=True)

    def read(self, answer: Any, usual: Floats, least: float, most: float) -> Floats:
        """A value for each id, from one number for all, or a Series or a dictionary for some."""
        if isinstance(answer, Mapping | pd.Series):
            given, ids = dict(answer), self.ids.tolist()
            for label in (label for label in given if label not in ids):
                raise _unknown(self.what, label, ids)
            answer = [given.get(own, value) for own, value in zip(ids, usual, strict=True)]
        values = _numbers(answer, usual.shape, f"one number, or one for each {self.what}")
        for item in np.flatnonzero(~((values >= least) & (values <= most) | (values == usual)))[:1]:
            raise InputError(
                f'{self.what} "{self.ids[item]}": found {values[item]:g}; expected {least:g} to '
                f"{most:g}"
            )
        return values.copy()


@dataclass(frozen=True, eq=False)
class ByPeriod(Labelled):
    """A row for each period of a day, and a column for each id."""

    day: Day
    what: str
    ids: Text
    values: Floats

    def frame(self) -> pd.DataFrame:
        columns = pd.Index(self.ids, name=self.what)
        return pd.DataFrame(self.values, self.day.times, columns, copy=True)

    def read(
        self,
        answer: Any,
        least: Floats | float = -np.inf,
        most: Floats | float = np.inf,
        unlimited: bool = False,
    ) -> Floats:
        """(periods, ids), from a frame with these labels in any order, an array of that shape, a
        Series, a dictionary or a row by id, or one number for all. It must lie within the limits,
        and be finite unless it may be `unlimited`."""
        shape, times = self.values.shape, self.day.times
        if isinstance(answer, Mapping):
            answer = pd.Series(answer)
        if isinstance(answer, pd.Series):
            answer = np.tile(_in_order(answer, self.ids, self.what, 0), (len(times), 1))
        elif isinstance(answer, pd.DataFrame):
            answer = _in_order(answer, self.ids, self.what, 1)
            if not answer.index.equals(pd.RangeIndex(len(times))):
                answer = _in_order(answer, times, "period", 0)
        layout = f"a row for each period and a column for each {self.what}"
        values = _numbers(answer, shape, f"numbers of the shape {shape}: {layout}")
        least, most = np.broadcast_to(least, shape), np.broadcast_to(most, shape)
        fits = (
            (np.isfinite(values) | unlimited)
            & (values >= least - _SLACK)
            & (values <= most + _SLACK)
        )
        for period, item in np.argwhere(~fits)[:1]:
            low, high = least[period, item] + 0.0, most[period, item] + 0.0
            span = f"{low:g} to {high:g}" if high < np.inf else f"{low:g} or more"
            raise InputError(
                f'{self.what} "{self.ids[item]}" at {times[period]:%H:%M}: found '
                f"{values[period, item]:g}; expected {span if low > -np.inf else 'a number'}"
            )
        return values.clip(least, most)


def _numbers(answer: Any, shape: tuple[int, ...], expected: str) -> Floats:
    found = type(answer).__name__
    with suppress(TypeError, ValueError):
        if answer is not None and not isinstance(answer, str | bool):
            values = np.array(answer, dtype=float)
            if values.shape in (shape, shape[1:], ()):
                return np.broadcast_to(values, shape)
            found = f"the shape {values.shape}"
    raise InputError(f"found {found}; expected {expected}")


def _unknown(what: str, label: object, known: Iterable[str]) -> InputError:
    hint = did_you_mean(str(label), known)
    return InputError(f'there is no {what} "{label}" among its own.{hint}')


def _in_order(table: Any, labels: Any, what: str, axis: int) -> Any:
    given, wanted = table.axes[axis], pd.Index(labels)
    for label in given[~given.isin(wanted)][:1]:
        raise _unknown(what, label, wanted.astype(str) if what != "period" else ())
    for label in given[given.duplicated()][:1]:
        raise InputError(f'the {what} "{label}" comes twice')
    for label in wanted[~wanted.isin(given)][:1]:
        raise InputError(f'the {what} "{label}" is missing')
    return table.take(given.get_indexer(wanted), axis=axis)
