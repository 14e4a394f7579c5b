"""The day-ahead session: its steps, which keep their distances from the gate."""

from tieline.simulation.timeline import Session, minutes_of

DAY_AHEAD, USUAL_GATE = "day-ahead", "D-1 12:00"

_USUAL_TIMES = {
    (FORECASTS := "forecasts"): "D-2 10:00",
    (OUTLOOKS := "outlooks"): "D-2 12:00",
    (ALIGNMENT := "alignment"): "D-2 15:00",
    (FIRST_MODELS := "first grid models"): "D-2 16:00",
    (GRID_MODELS := "grid models"): "D-2 19:00",
    (INITIAL_DOMAIN := "initial domain"): "D-2 23:00",
    (VALIDATION := "validation"): "D-1 08:00",
    (FINAL_CAPACITY := "final capacity"): "D-1 10:30",
    (BIDDING := "bidding"): "D-1 11:00",
    (GATE := "gate"): USUAL_GATE,
    (RESULTS := "results"): "D-1 12:55",
    (SCHEDULES := "schedules"): "D-1 14:30",
}


def day_ahead(gate: str = USUAL_GATE) -> Session:
    """The session with its gate at a time such as "D-1 15:00"."""
    offsets = {step: minutes_of(at) - minutes_of(USUAL_GATE) for step, at in _USUAL_TIMES.items()}
    return Session(DAY_AHEAD, minutes_of(gate), offsets)
