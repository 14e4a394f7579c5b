"""The keys of a scenario, with their defaults and ranges."""

from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    Field,
    model_validator,
)

from tieline.agents.day_ahead import DAY_AHEAD, USUAL_GATE
from tieline.bidding.offers import DemandStrategy, Strategy
from tieline.bidding.portfolio import GENERATORS, STORAGE, THERMAL
from tieline.capacity.base_case import BASE_CASES, BaseCase
from tieline.capacity.shift_keys import SHIFT_KEYS, ShiftKey
from tieline.formats.files.settings import plain_key
from tieline.grid.opf.rules import COMPENSATIONS, COOPERATIONS, Compensation, Cooperation
from tieline.scenarios.keys.changes import Changes
from tieline.scenarios.keys.given_case import CaseKey
from tieline.scenarios.keys.values import (
    BY_NAME,
    ContingencyKinds,
    Date,
    Gate,
    LocalTime,
    MarkUp,
    MinimumRam,
    Names,
    NotNegative,
    Positive,
    RiskLevel,
    Section,
    SecurityLevel,
    Share,
    Timezone,
    one_of,
    overriding,
)

Forecast = Literal["perfect", "series", "case", "random"]


class Files(Section):
    decimal: Literal[".", ","] | None = None
    date_order: Literal["day-first", "month-first"] | None = None
    encoding: str | None = None


class Grid(Section):
    security: SecurityLevel = "n-1"
    security_mode: Literal["preventive", "two-stage", "three-stage"] = "preventive"
    temporary_factor: Annotated[float, Field(ge=1, le=5)] = 1.2
    line_scale: Positive = 1.0
    contingencies: ContingencyKinds = ["lines", "transformers", "listed"]
    overload_penalty: Annotated[float, Field(gt=0, le=1e6)] | None = None
    lift_limits_below_kv: Positive | None = None


class OwnCapacity(Section):
    """The keys of `Capacity` that each TSO may also set for itself."""

    grid_model: Literal["best-forecast", "shifted"] = "best-forecast"
    gsk: Annotated[Any, one_of(SHIFT_KEYS, ShiftKey), BY_NAME] = "flexible-capacity"
    gsk_units: Literal["dispatchable", "all"] = "dispatchable"
    gsk_resolution: Literal["hourly", "peak-off-peak", "constant"] = "hourly"
    cnecs: Literal["threshold", "tie-lines", "loading", "list"] = "threshold"
    ptdf_threshold: Share = 0.05
    loading_threshold: Share = 0.9
    lodf_threshold: Share = 0.0
    derating: Annotated[Share, Field(lt=1)] = 0.0
    frm: Share = 0.1
    frm_percentile: Share = 0.0
    fav: Annotated[float, Field(ge=-1, le=1)] = 0.0
    min_ram: MinimumRam = 0.7
    min_ram_floor: Share = 0.2
    overload_cut: Share = 0.25
    validation: bool = False


class Capacity(OwnCapacity):
    method: Literal["flow-based", "ntc", "nodal", "copper-plate"] = "flow-based"
    security: SecurityLevel | None = None
    base_case: Annotated[Any, one_of(BASE_CASES, BaseCase), BY_NAME] = "nodal"
    first_stage: Literal["nodal", "zero-exchange"] = "nodal"
    base_security: Literal["n-1", "n-0", "none"] | None = None
    holidays: list[Date] = []
    frm_days: Annotated[int, Field(ge=1, le=366)] = 28
    overloaded_lines: Annotated[int, Field(ge=0)] = 0
    overloaded_among: Literal["all", "tie-lines"] = "all"
    validation_reach: Share | None = None
    failed_periods: list[LocalTime] = []
    default_mw: NotNegative = 0.0
    outside: Names = []
    hybrid: Literal["standard", "advanced"] = "standard"
    ntc_from: Literal["grid", "domain", "table"] = "grid"
    ntc_mw: NotNegative | None = None


class _OnlyOwn(Section):
    contingencies: ContingencyKinds | None = None
    zone_share: Share | None = None
    late_days: list[Date] = []
    d2: Forecast | None = None


TsoChoices = overriding(OwnCapacity, _OnlyOwn)


class Actions(Section):
    base_case: bool | None = None
    redispatch: bool | None = None
    rao: Literal["none", "central", "each-tso"] = "none"
    margin: Literal["absolute", "relative"] = "absolute"
    alternatives: Literal["none", "base-cases", "each-tso", "directions", "k-medoids"] = "none"
    domains: Annotated[int, Field(ge=2, le=50)] = 4
    clusters: Annotated[int, Field(ge=1)] = 4
    max_preventive: Annotated[int, Field(ge=0)] = 3
    max_curative: Annotated[int, Field(ge=0)] = 2
    time_limit: Positive = 4.0
    gap: Share = 0.0001
    solver: str = "highs"


class Market(Section):
    lost_load_cost: Annotated[float, Field(gt=0, le=1e6)] = 4000.0
    min_price: Annotated[float, Field(ge=-1e6, le=0)] = -600.0
    curtailment_cost: Annotated[float, Field(ge=0, le=1e6)] = 0.0
    max_nodes: Annotated[int, Field(ge=1)] = 50
    gap: Share = 0.0


class OwnBidding(Section):
    """The keys of `Bidding` that each company may also set for itself."""

    generators: Annotated[Any, one_of(GENERATORS, Strategy), BY_NAME] = "cost"
    thermal: Annotated[Any, one_of(THERMAL, Strategy), BY_NAME] = "families"
    storage: Annotated[Any, one_of(STORAGE, Strategy), BY_NAME] = None
    mark_up: MarkUp = 0.0
    behaviour: Literal["honest", "inc-dec", "learning"] = "honest"
    foresight: Literal["perfect", "observed"] = "perfect"
    exploration: Share = 0.1


class OwnForecasts(Section):
    """The keys of `Forecasts` that each company and supplier may also set for itself."""

    d2: Forecast = "perfect"
    d1: Forecast = "perfect"
    error_scale: Annotated[float, Field(ge=0, le=10)] = 1.0


class Forecasts(OwnForecasts):
    real_time: Literal["series", "case", "random"] = "series"
    availability_error: Share = 0.1
    error_of: Literal["value", "capacity"] = "value"
    demand_error: Share = 0.02
    d2_factor: Annotated[float, Field(ge=1, le=10)] = 1.5
    time_correlation: Share = 0.8
    space_correlation: Share = 0.3
    correlation_distance: Positive | None = None
    clip: Positive = 3.0


SupplierChoices = overriding(OwnForecasts)
CompanyChoices = overriding(OwnBidding, SupplierChoices)


class Bidding(OwnBidding):
    demand: Annotated[Any, one_of({"load": None}, DemandStrategy), BY_NAME] = "load"
    responsive_share: Share = 0.0
    responsive_min_price: float = 50.0
    responsive_max_price: float = 500.0


class Redispatch(Section):
    cooperation: Annotated[Any, one_of(COOPERATIONS, Cooperation), BY_NAME] = "full"
    compensation: Annotated[Any, one_of(COMPENSATIONS, Compensation), BY_NAME] = "up-and-down"
    up_cost_factor: Annotated[float, Field(ge=1, le=10)] = 1.0
    down_cost_factor: Share = 1.0
    volume_charge: NotNegative = 0.0
    curtailment_cost: NotNegative = 0.0
    charge_wind_and_sun: bool = True
    keep_curtailment: bool = False
    priority: Literal["cost", "volume"] = "cost"
    pricing: Literal["cost", "pay-as-bid", "local-price"] = "cost"
    rounds: Annotated[int, Field(ge=1, le=100)] = 3
    countertrade_charge: Positive = 10.0
    coalitions: list[Names] = []


class Balancing(Section):
    participation: Literal["capacity", "headroom", "output"] = "capacity"
    area: Literal["island", "zone"] = "island"
    imbalance_price: Literal["average", "marginal"] = "average"
    surplus: Literal["delivered", "withheld"] = "delivered"


class Risk(Section):
    level: RiskLevel | None = None
    distribution: Literal["normal", "student-t", "robust"] = "normal"
    degrees_of_freedom: Annotated[float, Field(gt=2)] = 5.0
    covariance: Literal["model", "table", "estimated"] = "model"
    days: Annotated[int, Field(ge=1, le=366)] = 28
    replays: Annotated[int, Field(ge=0, le=10_000)] = 0


class Sharing(Section):
    redispatch: Literal["own-units", "requester", "keys", "polluter"] = "own-units"
    shares: dict[str, Share] = {}
    loop_threshold: Share = 0.1
    decompose: Literal["overloaded", "all", "none"] = "overloaded"


class Fuels(Section):
    prices: dict[str, Annotated[float, Field(ge=-1e6, le=1e6)]] = {}
    scale: dict[str, Annotated[float, Field(ge=0, le=1000)]] = {}


class Support(Section):
    scheme: Literal["none", "feed-in-tariff", "fixed-premium", "sliding-premium", "two-way-cfd"]
    price: Annotated[float, Field(ge=0, le=1e6)] | None = None
    at_negative_prices: bool = True


class Session(Section):
    gate: Gate = USUAL_GATE


def _with_day_ahead(sessions: dict[str, Session]) -> dict[str, Session]:
    for name in (name for name in sessions if plain_key(name) != plain_key(DAY_AHEAD)):
        raise ValueError(f'there is no session "{name}"; expected "{DAY_AHEAD}"')
    if len(sessions) > 1:
        raise ValueError(f'"{DAY_AHEAD}" is there twice, in two spellings. Keep one.')
    return {DAY_AHEAD: next(iter(sessions.values()), Session())}


NAMED_SECTIONS = ("session", "tso", "company", "supplier", "support")


class Scenario(Section):
    """A case, a span of days and the rules of the market. See docs/scenario.md."""

    format_version: Literal[1] = 1
    case: CaseKey
    start: Date | None = None
    days: Annotated[int, Field(ge=1)] | None = None
    seed: Annotated[int, Field(ge=0)] = 0
    timezone: Timezone | None = None
    files: Files = Files()
    changes: Changes = Changes()
    session: Annotated[dict[str, Session], AfterValidator(_with_day_ahead)] = _with_day_ahead({})
    fuels: Fuels = Fuels()
    support: dict[str, Support] = {}
    grid: Grid = Grid()
    capacity: Capacity = Capacity()
    actions: Actions = Actions()
    market: Market = Market()
    bidding: Bidding = Bidding()
    forecasts: Forecasts = Forecasts()
    risk: Risk = Risk()
    balancing: Balancing = Balancing()
    redispatch: Redispatch = Redispatch()
    sharing: Sharing = Sharing()
    tso: dict[str, TsoChoices] = {}  # type: ignore[valid-type]
    company: dict[str, CompanyChoices] = {}  # type: ignore[valid-type]
    supplier: dict[str, SupplierChoices] = {}  # type: ignore[valid-type]

    @model_validator(mode="before")
    @classmethod
    def _names_as_text(cls, data: Any) -> Any:
        for key in NAMED_SECTIONS:
            if isinstance(data, dict) and isinstance(data.get(key), dict):
                data = data | {key: {str(name): own for name, own in data[key].items()}}
        return data
