"""Transformers as reactances and phase shifts, by pandapower's T model."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tieline.formats.foreign.pandapower.net import Elements
from tieline.grid.network import BASE_MVA

WINDINGS = ("hv", "mv", "lv")
_TAP = ("pos", "neutral", "step_percent", "step_degree", "changer_type", "phase_shifter")


def with_characteristics(trafo: Elements, table: Elements) -> Elements:
    """Where a table gives them by tap: the short-circuit voltages, and `ratio` and `angle`."""
    tabled = trafo.flag("tap_dependency_table", False)
    rows = trafo.rows.assign(ratio=np.nan, angle=np.nan)
    if tabled.any():
        keys = pd.MultiIndex.from_arrays([table.number("id_characteristic"), table.number("step")])
        wanted = [trafo.number(name, np.nan) for name in ("id_characteristic_table", "tap_pos")]
        own = table.rows.set_axis(keys)[~keys.duplicated()]
        own = own.reindex(pd.MultiIndex.from_arrays(wanted)).set_axis(rows.index)
        trafo.refuse("tap_pos", tabled & own["step"].isna(), "a step of its characteristic")
        own = own.rename(columns={"voltage_ratio": "ratio", "angle_deg": "angle"})
        for name in own.filter(regex="^(vk|ratio$|angle$)").columns.intersection(rows.columns):
            rows[name] = rows[name].astype(object).mask(tabled & own[name].notna(), own[name])
            table.cells({"ratio": "voltage_ratio", "angle": "angle_deg"}.get(name, name))  # as read
    return replace(trafo, rows=rows)


def two_windings(trafo: Elements, hv_kv: pd.Series, lv_kv: pd.Series) -> pd.DataFrame:
    """`hv_kv` and `lv_kv` are the voltages of the buses."""
    rated = {side: trafo.positive(f"vn_{side}_kv") for side in ("hv", "lv")}
    shift = trafo.number("shift_degree", 0.0)
    for changer in ("tap", "tap2"):
        factor = _tap_factor(trafo, changer)
        for side, sign in (("hv", 1), ("lv", -1)):
            own = factor.where(trafo.text(f"{changer}_side") == side, 1.0)
            rated[side] = rated[side] * own.abs()
            shift = shift + sign * np.angle(own, deg=True)
    size, parallel = trafo.positive("sn_mva"), trafo.positive("parallel", 1.0)
    r, z = trafo.number("vkr_percent", 0.0) / 100, trafo.number("vk_percent") / 100
    trafo.refuse("vkr_percent", r.abs() > z.abs(), "at most vk_percent")
    x = np.sign(z) * np.sqrt(z**2 - r**2)
    iron, idle = trafo.number("pfe_kw", 0.0) / 1000 / size, trafo.number("i0_percent", 0.0) / 100
    magnetising = iron - 1j * np.sqrt((idle**2 - iron**2).clip(0))
    hv_side = r * trafo.number("leakage_resistance_ratio_hv", 0.5)
    hv_side = hv_side + 1j * x * trafo.number("leakage_reactance_ratio_hv", 0.5)
    series = x + (hv_side * (r + 1j * x - hv_side) * magnetising).to_numpy().imag
    ratio = (rated["hv"] / hv_kv) * (rated["lv"] / lv_kv)
    return pd.DataFrame(
        {
            "reactance": series * ratio * BASE_MVA / (size * parallel),
            "shift_deg": shift,
            "limit_mw": size * parallel * trafo.positive("df", 1.0),
        }
    )


def _tap_factor(trafo: Elements, changer: str) -> pd.Series:
    """The complex factor on the voltage of the side with the tap changer."""
    steps = trafo.number(f"{changer}_pos", np.nan) - trafo.number(f"{changer}_neutral", np.nan)
    steps = steps.fillna(0.0)
    change = steps * trafo.number(f"{changer}_step_percent", 0.0) / 100
    angle = np.radians(trafo.number(f"{changer}_step_degree", 0.0))
    if f"{changer}_changer_type" in trafo.rows:
        kind = trafo.text(f"{changer}_changer_type")
        ideal, plain = kind == "Ideal", kind.isin(["Ratio", "Symmetrical"])
    else:  # before pandapower 3
        ideal = trafo.flag(f"{changer}_phase_shifter", False)
        plain = ~ideal
    turn = (steps * angle).where(angle != 0, 2 * np.arcsin((change / 2).clip(-1, 1)))
    factor = (1 + change * np.exp(1j * angle)).where(plain, 1.0).mask(ideal, np.exp(1j * turn))
    if changer == "tap":
        given = trafo.number("ratio", np.nan) * np.exp(1j * np.radians(trafo.number("angle", 0.0)))
        factor = given.fillna(factor)
        factor = factor.mask(trafo.flag("tap_at_star_point", False), 1 / factor)
    return factor


def star(trafo: Elements) -> dict[str, Elements]:
    """A transformer with two windings for each of the three, all joined at a star point."""
    size = {side: trafo.positive(f"sn_{side}_mva") for side in WINDINGS}
    pairs = {"hv": ("hv", "mv"), "mv": ("mv", "lv"), "lv": ("lv", "hv")}
    between = {}  # per MVA
    for name, (one, other) in pairs.items():
        r, z = trafo.number(f"vkr_{name}_percent", 0.0), trafo.number(f"vk_{name}_percent")
        trafo.refuse(f"vkr_{name}_percent", r.abs() > z.abs(), f"at most vk_{name}_percent")
        between[name] = (r + 1j * np.sqrt(z**2 - r**2)) / np.minimum(size[one], size[other])
    taps = [f"tap_{name}" for name in (*_TAP, "at_star_point")] + ["ratio", "angle"]
    at_star, loss_side = trafo.flag("tap_at_star_point", False), trafo.text("loss_side")
    windings = {}
    for side, opposite in zip(WINDINGS, ("mv", "lv", "hv"), strict=True):
        own = ((sum(between.values()) / 2 - between[opposite]) * size[side]).to_numpy()
        lossy = loss_side.replace("", "hv") == side
        tap_side = pd.Series(np.where(at_star == (side == "hv"), "lv", "hv"), at_star.index)
        rows = trafo.rows.filter(taps).assign(
            sn_mva=size[side],
            vn_hv_kv=trafo.positive("vn_hv_kv"),
            vn_lv_kv=trafo.positive(f"vn_{side}_kv"),
            vk_percent=np.sign(own.imag) * np.abs(own),
            vkr_percent=own.real * (own.imag != 0),
            pfe_kw=trafo.number("pfe_kw", 0.0) * lossy,
            i0_percent=trafo.number("i0_percent", 0.0) * lossy,
            shift_degree=trafo.number(f"shift_{side}_degree", 0.0),
            tap_side=tap_side.where(trafo.text("tap_side") == side),
        )
        windings[side] = replace(trafo, rows=rows)
    return windings
