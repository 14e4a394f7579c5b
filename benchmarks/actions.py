"""RTS-GMLC with remedial actions and with alternative domains, each beside its plain run."""

import os

import measure

TWO_WEEKS = ("days=14",)
NODAL_DAY = ("days=1", "grid.security=n-0", "capacity.method=nodal")
FOUR_DOMAINS = ("actions.rao=central", "actions.domains=4")
# Each group starts with its plain run.
GROUPS = (
    {
        "14 days, plain": TWO_WEEKS,
        "central optimisation": (*TWO_WEEKS, "actions.rao=central"),
        "each TSO's optimisation": (*TWO_WEEKS, "actions.rao=each-tso"),
        **{
            f"central, 4 domains by `{way}`": (
                *TWO_WEEKS,
                *FOUR_DOMAINS,
                f"actions.alternatives={way}",
            )
            for way in ("k-medoids", "base-cases", "each-tso", "directions")
        },
    },
    {
        "1 day, nodal, N-0, plain": NODAL_DAY,
        "topology control": (*NODAL_DAY, "actions.base_case=true"),
    },
)


def main() -> None:
    print("| Run | Seconds | CPU seconds | `market_cost` | `dispatch_cost` | Gain ", end="")
    print("| `action_cost` |\n" + "|---" * 7 + "|")
    for group in GROUPS:
        plain = None
        for name, rules in group.items():
            before = sum(os.times()[2:4])
            run = measure.tieline("run", *(f"--set={rule}" for rule in rules))
            figures, cpu = run.figures, sum(os.times()[2:4]) - before
            cost = figures["dispatch_cost"]
            gain = "" if plain is None else f"{plain - cost:,.0f} ({1 - cost / plain:.2%})"
            plain = plain or cost
            print(
                f"| {name} | {run.seconds:.0f} | {cpu:.0f} | {figures['market_cost']:,.0f} "
                f"| {cost:,.0f} | {gain} | {figures['action_cost']:,.0f} |"
            )
            others = {
                key: figures[key] for key in ("start", "action_gap", "max_overload_mw", "fallbacks")
            }
            print(f"  {others}", flush=True)


if __name__ == "__main__":
    main()
