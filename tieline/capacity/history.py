"""What the coordinator learns from the days that are over: errors of flows and of balances."""

from collections.abc import Sequence

import numpy as np

from tieline.arrays import MW, Floats, Index, Mask
from tieline.capacity.areas import Interconnection
from tieline.capacity.flow_based.domain import FlowBasedDomain
from tieline.grid.system import Dispatch, System
from tieline.grid.weather import ErrorModel, Sites
from tieline.simulation.sealing import Frozen


def flow_errors(
    grid: Interconnection,
    domains: Sequence[FlowBasedDomain],
    chosen: Index,
    traded: MW,
    actual: MW,
) -> MW:
    """(periods, lines): the flows of the `actual` injections, less those that the domain expects
    for the net positions of the `traded` ones (Little, equation 3.37)."""
    errors = []
    for period, number in enumerate(chosen.tolist()):
        inputs, network = domains[number].inputs, domains[number].conditions[period].network
        base = inputs.injection[period]
        shift = grid.by_zone(traded[period] - base)[grid.bus_zone] * inputs.keys[period]
        errors.append(network.response(actual[period] - base - shift))
    return np.array(errors)


def zonal_deviation(grid: Interconnection, system: System, sold: Dispatch, met: Dispatch) -> MW:
    buses = system.generators.bus
    return grid.by_zone(met.net_injection(buses) - sold.net_injection(buses))


def estimated_covariance(deviations: Sequence[MW]) -> Floats:
    """About zero, not about the mean, so that a bias counts as risk."""
    past = np.vstack(deviations)
    return past.T @ past / len(past)


class ModelledErrors(Frozen):
    """Errors of the model's sizes on the `system`'s forecasts. Virtual hubs have none."""

    def __init__(
        self, model: ErrorModel, grid: Interconnection, system: System, has_series: Mask, hubs: int
    ) -> None:
        units, buses = system.generators, grid.buses
        plants, loads = Sites.of_units(units, has_series, buses), Sites.of_buses(buses)
        shares = system.available / units.capacity_mw.clip(1e-9)
        self.of_units: MW = model.deviation(plants, shares) * units.capacity_mw
        self._of_loads = model.deviation(loads, system.demand)
        self._model, self._sites, self._hubs = model, Sites.join([plants, loads]), hubs
        self._zone = np.append(grid.bus_zone[units.bus], grid.bus_zone)
        self.seal()

    def covariance(self, of_units: MW) -> Floats:
        """(periods, hubs, hubs), with these standard deviations for the units."""
        sizes = np.hstack([of_units, self._of_loads])
        return self._model.covariance(self._sites, sizes, self._zone, self._hubs)
