"""A domain's figures as tables and as a page."""

from collections.abc import Callable
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from tieline.arrays import MW
from tieline.errors import InputError, did_you_mean
from tieline.geometry.hull import distance
from tieline.geometry.outline import ROUGHLY, Outline, projection, section, with_rights
from tieline.geometry.shape import MOST_DIMENSIONS, Shape
from tieline.results.drawing.domain import domain_figure, outside
from tieline.results.reports.pages import render
from tieline.results.storage.staging import staged_file
from tieline.results.verdict import count

Axes = tuple[str, str] | None

HEADINGS = {
    "min_mw": "Least",
    "max_mw": "Greatest",
    "min_with_rights_mw": "Least with rights",
    "max_with_rights_mw": "Greatest with rights",
    "base_mw": "Base case",
    "cleared_mw": "Cleared",
}
_ROUNDING_MW = 0.1  # of a published net position


class DomainView:
    """One period's domain. Read `warnings` and `notes` before you quote its figures."""

    def __init__(
        self,
        title: str,
        shape: Shape,
        notes: list[str],
        warnings: list[str],
        cnecs: Callable[[], pd.DataFrame] | None = None,
    ) -> None:
        self._cnecs = cnecs
        self._outlines: dict[tuple[int, int, int | None], Outline] = {}
        self.title, self.notes, self.warnings = title, list(notes), list(warnings)
        self._shape, self._domain = shape, shape.domain
        rights = self._domain.rights
        self._rights = rights if rights is not None and rights.any() else None
        self.notes += self._where_it_cleared()

    def __repr__(self) -> str:
        return f"<Domain of {self.title}>"

    @property
    def rows(self) -> pd.DataFrame:
        """The rows that presolve keeps, as a book's table `domain`."""
        kept = self._domain.take(self._shape.needed)
        factors = {f"ptdf_{zone}": kept.ptdf[:, at] for at, zone in enumerate(kept.zones)}
        return pd.DataFrame({"cnec": kept.names, "ram_mw": kept.ram} | factors)

    @property
    def cnecs(self) -> pd.DataFrame:
        """Every CNEC of a run's period, with each term of its margin."""
        if self._cnecs is None:
            raise InputError(
                "cnecs: only a run keeps the terms of each margin; a file has just its rows."
            )
        return self._cnecs()

    @property
    def net_positions(self) -> pd.DataFrame:
        """Each zone's extremes, and its base case and clearing point where they are known."""
        least, most = self._shape.extremes
        columns = {"min_mw": least, "max_mw": most}
        if self._rights is not None:
            columns["min_with_rights_mw"] = np.minimum(least, -self._rights.sum(axis=0))
            columns["max_with_rights_mw"] = np.maximum(most, self._rights.sum(axis=1))
        known = {"base_mw": self._domain.base, "cleared_mw": self._domain.point}
        columns |= {name: mw for name, mw in known.items() if mw is not None}
        rounded = {name: _tidy(mw) for name, mw in columns.items()}
        return pd.DataFrame({"zone": self._domain.zones} | rounded)

    @property
    def exchanges(self) -> pd.DataFrame:
        """The largest exchange from each zone to each other, with all others at zero."""
        found, zones = self._shape.exchanges, self._domain.zones
        ends = {"from_zone": zones[found.from_zone], "to_zone": zones[found.to_zone]}
        return pd.DataFrame(ends | {"max_mw": _tidy(found.mw), "cnec": found.limit})

    @property
    def vertices(self) -> pd.DataFrame:
        """A row per vertex and a column per zone, in MW."""
        return pd.DataFrame(_tidy(self._shape.vertices), columns=self._domain.zones.tolist())

    @property
    def volume(self) -> float:
        """In the net positions of the zones that `describe` names."""
        return self._shape.volume

    def describe(self) -> list[str]:
        """The domain's size, in sentences."""
        shape, zones = self._shape, self._domain.zones
        free = zones[shape.coordinates].tolist()
        rows = count(len(self._domain.ram), "row")
        if shape.is_large:
            rows = f"With {rows} it is too large to wait for presolve."
        else:
            rows = f"Presolve keeps {len(shape.needed):,} of {rows}."
        lines = [f"{count(len(zones), 'zone')}, {count(shape.dimension, 'dimension')}. {rows}"]
        if self._rights is not None:
            lines.append(
                f"Long-term rights on {count(int(np.sum(self._rights > 0)), 'border direction')} "
                "may widen it. Figures are of the rows alone, unless they say otherwise."
            )
        if len(flat := shape.body.flat):
            names = ", ".join(f'"{name}"' for name in self._domain.names[np.sort(flat)])
            lines.append(f"The domain is flat, as these rows leave no room between them: {names}.")
        if not shape.has_vertices:
            return [*lines, f"Vertices and volume need at most {MOST_DIMENSIONS} dimensions."]
        corners = len(shape.vertices)
        power = f"^{len(free)}" if len(free) > 1 else ""
        return [
            *lines,
            f"{corners:,} {'vertex' if corners == 1 else 'vertices'}. The volume is "
            f"{shape.volume:,.6g} MW{power} in the net positions of {', '.join(free)}.",
        ]

    def edges(self, axes: Axes = None, balance: str | None = None) -> pd.DataFrame:
        """The projection on two zones, or with `balance` the slice in which that zone balances."""
        return _edge_table(self._outline(axes, balance))

    def caption(self, axes: Axes = None, balance: str | None = None) -> str:
        """What `edges` shows."""
        x, y, third = self._places(axes, balance)
        zones = self._domain.zones
        plane = f"{zones[x]} (x) and {zones[y]} (y)"
        if third is None:
            return f"Projection on {plane}" + f", to within {ROUGHLY:.1%}" * self._shape.is_large
        held = "zero" if self._domain.point is None else "the clearing point"
        others = f", other zones at {held}" if len(zones) > 3 else ""
        return f"Slice along {plane}, balanced by {zones[third]}{others}"

    def save(
        self,
        out: str | PathLike[str],
        axes: Axes = None,
        balance: str | None = None,
        *,
        overwrite: bool = False,
    ) -> None:
        """Write the picture and the tables as one HTML page that opens offline."""
        path = Path(out).expanduser()
        if path.suffix.lower() not in (".html", ".htm") or path.is_dir():
            raise InputError(f"--out {out}: expected the name of a file that ends in .html.")
        if path.exists() and not overwrite:
            raise InputError(f"{out}: already exists. Choose another name, or use --overwrite.")
        outline = self._outline(axes, balance)
        hull = None if self._rights is None else with_rights(self._shape, outline)
        page = render(
            "domain.html",
            view=self,
            labels=HEADINGS,
            caption=self.caption(axes, balance),
            edges=_edge_table(outline),
            vertices=self.vertices if self._shape.has_vertices else None,
            charts={"domain": domain_figure(self._domain, outline, hull)},
            rows=None if self._shape.is_large else self.rows,
        )
        with staged_file(path) as partial:
            partial.write_bytes(page.encode())

    def _where_it_cleared(self) -> list[str]:
        said, point = outside(self._domain), self._domain.point
        if not said or point is None:
            return said
        if self._rights is None:
            return [f"{said[0]} Long-term rights can allow that, and none are given."]
        beyond = distance(self._shape.body, self._rights, point)
        if beyond <= _ROUNDING_MW:
            return [f"{said[0]} The long-term rights allow it."]
        return [f"{said[0]} It is also {beyond:,.2f} MW outside what the long-term rights allow."]

    def _outline(self, axes: Axes, balance: str | None) -> Outline:
        x, y, third = self._places(axes, balance)
        if (key := (x, y, third)) not in self._outlines:
            with threadpool_limits(1):
                self._outlines[key] = (
                    projection(self._shape, x, y)
                    if third is None
                    else section(self._shape, x, y, third)
                )
        return self._outlines[key]

    def _places(self, axes: Axes, balance: str | None) -> tuple[int, int, int | None]:
        """By default the axes are the first two zones, with the hubs of links last."""
        third = None if balance is None else self._zone(balance, "--slice")
        if axes is not None:
            if isinstance(axes, str) or len(axes) != 2:
                raise InputError(f"--axes: found {axes!r}, expected two zones.")
            return self._zone(axes[0], "--axes"), self._zone(axes[1], "--axes"), third
        zones = range(len(self._domain.zones))
        x, y, *_ = sorted(zones, key=lambda zone: (zone == third, zone in self._domain.links))
        return x, y, third

    def _zone(self, name: str, flag: str) -> int:
        zones = self._domain.zones.tolist()
        if name not in zones:
            hint = did_you_mean(str(name), zones)
            raise InputError(f'{flag}: no zone "{name}" among {", ".join(zones)}.{hint}')
        return zones.index(name)


def _edge_table(outline: Outline) -> pd.DataFrame:
    points = _tidy(np.hstack([outline.starts, outline.ends]))
    table = pd.DataFrame(points, columns=["from_x", "from_y", "to_x", "to_y"])
    table.insert(0, "edge", np.arange(1, len(table) + 1))
    return table.assign(cnecs=pd.Series(outline.names, dtype=object))


def _tidy(mw: MW) -> MW:
    """Without the solver's rounding, and without a negative zero."""
    return mw.round(6) + 0.0
