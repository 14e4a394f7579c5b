"""pypowsybl's network beside the names that its parts get in the case."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from tieline.formats.foreign.draft import Notes
from tieline.formats.foreign.powsybl.library import Network


@dataclass(frozen=True, eq=False)
class Dialect:
    """What differs between the formats once pypowsybl has read them."""

    by_name: bool = False  # ids are UUIDs, so names stand for them
    bus_prefix: str = ""  # which pypowsybl puts before a bus's number
    ids_name_ends: bool = False  # a branch's id starts with the node that its flow leaves
    swing_bus: bool = False  # it takes the losses; else the loads do
    isolated: frozenset[str] = frozenset()  # nodes that are off in the file, but not in pypowsybl
    ratings: pd.DataFrame | None = None  # a branch's first, second and third, by id and winding

    def names(self, table: pd.DataFrame) -> pd.Series:
        """A name for each id; one that several share gets the id added."""
        ids = table.index.to_series().astype(str)
        names = ids.str.strip()
        if self.by_name:
            given = table["name"].astype(str).str.strip()
            names = given.where(given != "", names)
        return names.mask(names.duplicated(keep=False), names + " (" + ids + ")")


@dataclass(frozen=True, eq=False)
class Model:
    """Frames have pypowsybl's ids as their index, and hold what is in service."""

    network: Network
    bus_of_node: pd.Series  # a node is a busbar; closed switches join several into a bus
    branches: pd.DataFrame  # see `read_branches`
    injections: pd.DataFrame  # see `read_injections`
    links: pd.DataFrame

    def branches_of(self, element: str) -> pd.DataFrame:
        """A branch by its id or that of a half, or the windings of a transformer."""
        return self.branches.iloc[self._rows.get(element, [])]

    @cached_property
    def _rows(self) -> dict[str, list[int]]:
        rows: dict[str, list[int]] = {}
        for row, ids in enumerate(self.branches[["rated1", "rated2"]].itertuples()):
            for element in set(ids):
                rows.setdefault(element, []).append(row)
        return rows


def read_levels(network: Network, notes: Notes) -> pd.DataFrame:
    """By voltage level: `kv`, `country`, and `zone`, which is the country or else the area."""
    levels = network.get_voltage_levels()
    country = levels["substation_id"].map(network.get_substations()["country"])
    country = country.astype(object).mask(country == "")
    members = network.get_areas_voltage_levels()["voltage_level_id"]
    names = network.get_areas()["name"].astype(str).str.strip()
    if (names == "").any() or not names.is_unique:
        names = names.index.to_series()
    area = pd.Series(names.reindex(members.index).to_numpy(), members.to_numpy(), dtype=object)
    if country.notna().any():
        zone = country
        notes.assumed("a zone and a TSO for each country; --zones sets others")
    else:
        zone = area[~area.index.duplicated()].reindex(levels.index)
        if zone.notna().any():
            notes.assumed("a zone for each area; --zones sets others")
    return pd.DataFrame({"kv": levels["nominal_v"], "country": country, "zone": zone})


def read_nodes(network: Network, dialect: Dialect, notes: Notes) -> pd.DataFrame:
    """By node: its `bus`, which is named after its first node, and its `level`."""
    nodes = network.get_bus_breaker_view_buses()
    nodes = nodes[(nodes["bus_id"] != "") & ~nodes.index.isin(dialect.isolated)]
    own = dialect.names(nodes).str.removeprefix(dialect.bus_prefix).sort_values()
    bus = own.groupby(nodes["bus_id"]).transform("first")
    notes.assumed("one bus where closed switches join nodes; these are merged", own[own != bus])
    return pd.DataFrame({"bus": bus, "level": nodes["voltage_level_id"]}).reindex(nodes.index)
