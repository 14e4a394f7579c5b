"""What pypowsybl leaves out of a PSS/E grid, or reads wrongly, put right from the records."""

import numpy as np
import pandas as pd

from tieline.formats.foreign.draft import Notes
from tieline.formats.foreign.powsybl.conversion.branches import SIDES, bare
from tieline.formats.foreign.powsybl.library import Network
from tieline.formats.foreign.powsybl.psse_records import Section

_ISOLATED = 4  # a bus's type
_HOLDS_VOLTAGE, _HOLDS_POWER = 1, 2  # a voltage source converter's type
_MODES = "SIDE_1_RECTIFIER_SIDE_2_INVERTER", "SIDE_1_INVERTER_SIDE_2_RECTIFIER"


def isolated_nodes(sections: dict[str, Section], notes: Notes) -> frozenset[str]:
    bus = sections["bus"]
    numbers = bus.text("I")[bus.number("IDE") == _ISOLATED]
    notes.dropped("disconnected buses (type 4), with all that stands there", numbers)
    return frozenset("B" + numbers)


def mend(
    network: Network, sections: dict[str, Section], isolated: frozenset[str], notes: Notes
) -> None:
    _own_generation(network, sections["load"], notes)
    base_mva = sections["case"].number("SBASE", 100).iloc[0]
    _switching_devices(network, sections["system switching device"], base_mva, notes)
    _set_points_at_inverters(network, sections["two-terminal DC"])
    _voltage_source_links(network, sections["VSC DC line"])
    kinds = network.get_vsc_converter_stations, network.get_lcc_converter_stations
    stations = pd.concat([get(all_attributes=True) for get in kinds])
    for link in set(stations["hvdc_line_id"][stations["bus_breaker_bus_id"].isin(isolated)]):
        network.update_hvdc_lines(id=link, connected1=False, connected2=False)


def ratings(sections: dict[str, Section]) -> pd.DataFrame:
    """The first three ratings by pypowsybl's id, made `bare`, and winding."""

    def part(section: Section, ids: pd.Series, winding: str, ending: str = "") -> pd.DataFrame:
        columns = {at: section.number(f"RATE{at}{ending}") for at in (1, 2, 3)}
        return pd.DataFrame(columns).assign(id=bare(ids), winding=winding)

    lines, devices, units = (
        sections[name] for name in ("branch", "system switching device", "transformer")
    )
    ids, has_three = _ids("T", units), units.number("K") != 0
    parts = [part(lines, _ids("L", lines), ""), part(devices, _ids("S", devices), "")]
    parts.append(part(units, ids, "", "-1")[~has_three])
    parts += [part(units, ids, side, f"-{end}")[has_three] for side, end in SIDES.items()]
    return pd.concat(parts).drop_duplicates(["id", "winding"]).set_index(["id", "winding"])


def _ids(letter: str, section: Section) -> pd.Series:
    third = ("-" + section.text("K")).where(section.number("K") != 0, "")
    ends = section.text("I") + "-" + section.text("J").str.removeprefix("-") + third
    return f"{letter}-" + ends + "-" + section.text("CKT", "1")


def _own_generation(network: Network, load: Section, notes: Notes) -> None:
    ids = "B" + load.text("I") + "-L" + load.text("ID", "1")
    made = (load.number("DGENP") * (load.number("DGENM") == 1)).groupby(bare(ids)).sum()
    taken = network.get_loads()["p0"]
    made = made.reindex(bare(taken.index), fill_value=0.0).set_axis(taken.index)
    if made.any():
        network.update_loads((taken - made)[made != 0].to_frame("p0"))
        names = made.index[made != 0].str.strip()
        notes.assumed("that a load's own generation (DGENP) is fixed, and lowers its demand", names)


def _switching_devices(network: Network, device: Section, base_mva: float, notes: Notes) -> None:
    """A closed one is a line with its small reactance."""
    closed, ids = device.number("STAT", 1) == 1, _ids("S", device)
    notes.dropped("system switching devices that are open", ids[~closed])
    if not closed.any():
        return
    table = pd.DataFrame({"id": ids, **dict.fromkeys(("r", "g1", "b1", "g2", "b2"), 0.0)})
    level = network.get_bus_breaker_view_buses()["voltage_level_id"]
    ohms = device.number("X", 1e-4) / base_mva
    for end, field in (("1", "I"), ("2", "J")):
        table[f"bus{end}_id"] = "B" + device.text(field).str.removeprefix("-")
        table[f"voltage_level{end}_id"] = own = table[f"bus{end}_id"].map(level)
        ohms = ohms * own.map(network.get_voltage_levels()["nominal_v"])
    network.create_lines(table.assign(x=ohms)[closed].set_index("id"))


def _set_points_at_inverters(network: Network, line: Section) -> None:
    """A negative SETVL is what arrives, so the rectifier takes the losses too."""
    held = (line.number("MDC") == 1) & (line.number("SETVL") < 0)
    for name, mw in zip(line.text("NAME")[held], -line.number("SETVL")[held], strict=True):
        link = _link(network, name)
        network.update_hvdc_lines(id=link.name, target_p=_sent(mw, link["r"], link["nominal_v"]))


def _voltage_source_links(network: Network, line: Section) -> None:
    """One converter holds the power that it feeds to its bus, and the other the DC voltage."""
    for at, name in line.text("NAME").items():
        kinds = [line.number(f"TYPE{end}")[at] for end in "12"]
        if 0 in kinds:
            network.update_hvdc_lines(
                id=_link(network, name).name, connected1=False, connected2=False
            )
        elif sorted(kinds) == [_HOLDS_VOLTAGE, _HOLDS_POWER]:
            link, holder = _link(network, name), kinds.index(_HOLDS_POWER)
            fed, kv = (line.number(f"DCSET{end + 1}")[at] for end in (holder, 1 - holder))
            kv = kv or link["nominal_v"]
            lost = [line.number(f"ALOSS{end}")[at] / 1000 for end in "12"]  # kW
            rectifier = holder if fed <= 0 else 1 - holder
            mw = -fed if fed <= 0 else _sent(fed + lost[holder], link["r"], kv) + lost[rectifier]
            network.update_hvdc_lines(
                id=link.name, converters_mode=_MODES[rectifier], target_p=mw, nominal_v=kv
            )
            shares = [min(100 * own / mw, 100.0) if mw else 0.0 for own in lost]
            stations = [link[f"converter_station{end}_id"] for end in "12"]
            network.update_vsc_converter_stations(id=stations, loss_factor=shares)


def _sent(arriving: float, ohms: float, kv: float) -> float:
    """The MW that enter a DC line, which loses `ohms * (MW / kv) ** 2` of them."""
    return 2 * arriving / (1 + np.sqrt(max(1 - 4 * arriving * ohms / kv**2, 0.0)))


def _link(network: Network, name: str) -> pd.Series:
    links = network.get_hvdc_lines()
    return links[bare(links.index).str.split("-", n=1).str[1] == bare(pd.Index([name]))[0]].iloc[0]
