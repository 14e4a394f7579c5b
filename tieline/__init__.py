"""An event-driven, agent-based simulator of the European electricity market."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tieline.api.clear import clear
    from tieline.api.compare import compare
    from tieline.api.copy_case import case_frames
    from tieline.api.domain import domain
    from tieline.api.explain import explain
    from tieline.api.export_case import export_case
    from tieline.api.import_case import import_case
    from tieline.api.run import run
    from tieline.api.simulation import Simulation
    from tieline.api.study import study
    from tieline.errors import InputError
    from tieline.results.folder import Result
    from tieline.results.opening import load
    from tieline.results.reports.figures import figure
    from tieline.scenarios.keys.schema import Scenario

    __version__: str

__all__ = [
    "InputError",
    "Result",
    "Scenario",
    "Simulation",
    "__version__",
    "case_frames",
    "clear",
    "compare",
    "domain",
    "explain",
    "export_case",
    "figure",
    "import_case",
    "load",
    "run",
    "study",
]

# Each name is imported on first use, so that `import tieline` loads no solver.
_HOMES = {
    "InputError": "tieline.errors",
    "Result": "tieline.results.folder",
    "Scenario": "tieline.scenarios.keys.schema",
    "Simulation": "tieline.api.simulation",
    "case_frames": "tieline.api.copy_case",
    "clear": "tieline.api.clear",
    "compare": "tieline.api.compare",
    "domain": "tieline.api.domain",
    "explain": "tieline.api.explain",
    "export_case": "tieline.api.export_case",
    "figure": "tieline.results.reports.figures",
    "import_case": "tieline.api.import_case",
    "load": "tieline.results.opening",
    "run": "tieline.api.run",
    "study": "tieline.api.study",
}

if not TYPE_CHECKING:  # a type checker would otherwise accept any misspelt name

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return import_module("importlib.metadata").version("tieline")
        if name in _HOMES:
            return getattr(import_module(_HOMES[name]), name)
        raise AttributeError(f"module 'tieline' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
