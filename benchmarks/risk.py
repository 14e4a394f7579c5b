"""The chance-constrained clearing of single days of NREL-118 with much wind and sun.

The design is Weinhold and Mieth's FBMC+ with their errors. Only the clearing is timed.
"""

import sys
import time
from pathlib import Path
from statistics import median
from unittest import mock

import tieline
from tieline.agents import exchange

CASE = Path(__file__).parents[2] / "shared/data/nrel-118/high"
RULES = {
    "grid": {"security": "n-0", "line_scale": 0.7},
    "capacity": {"security": "n-1", "frm": 0.0, "gsk": "online-capacity", "lodf_threshold": 0.2},
    "forecasts": {"demand_error": 0.0, "space_correlation": 0.0},
    "risk": {"level": 0.05},
}


def main() -> None:
    if not CASE.exists():
        sys.exit(f"skipped: {CASE} is not there")
    clear, seconds = exchange.clear_curtailed, []

    def timed(*arguments):
        started = time.perf_counter(), time.process_time()
        done = clear(*arguments)
        seconds.append((time.perf_counter() - started[0], time.process_time() - started[1]))
        return done

    print("| CNECs | Median seconds | Slowest | Median CPU seconds | Slowest | Largest FRM, MW |")
    print("|---" * 6 + "|")
    for cnecs in ("tie-lines", "threshold"):
        seconds.clear()
        scenario = RULES | {
            "case": CASE,
            "days": 14,
            "capacity": RULES["capacity"] | {"cnecs": cnecs},
        }
        with mock.patch.object(exchange, "clear_curtailed", timed):
            result = tieline.run(scenario)
        times = (f"{median(own):.2f} | {max(own):.2f}" for own in zip(*seconds, strict=True))
        print(f"| {cnecs} | {' | '.join(times)} | {result.binding_cnecs.frm_mw.max():.0f} |")
        if fallbacks := result.summary["fallbacks"]:
            print(f"fallbacks: {fallbacks}", file=sys.stderr)


if __name__ == "__main__":
    main()
