"""An event-driven, agent-based simulator of the European electricity market."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tieline.errors import InputError
    from tieline.results.folder import Result
    from tieline.results.opening import load
    from tieline.scenarios.auction import clear
    from tieline.scenarios.explaining import explain
    from tieline.scenarios.exporting import export_case
    from tieline.scenarios.importing import import_case
    from tieline.scenarios.inspection import domain
    from tieline.scenarios.reporting import figure
    from tieline.scenarios.run import run
    from tieline.scenarios.schema import Scenario
    from tieline.scenarios.study.run import study

    __version__: str

__all__ = [
    "InputError",
    "Result",
    "Scenario",
    "__version__",
    "clear",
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
    "Scenario": "tieline.scenarios.schema",
    "clear": "tieline.scenarios.auction",
    "domain": "tieline.scenarios.inspection",
    "explain": "tieline.scenarios.explaining",
    "export_case": "tieline.scenarios.exporting",
    "figure": "tieline.scenarios.reporting",
    "import_case": "tieline.scenarios.importing",
    "load": "tieline.results.opening",
    "run": "tieline.scenarios.run",
    "study": "tieline.scenarios.study.run",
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
