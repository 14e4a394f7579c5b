"""The formats that can be imported, and how a source's format is found."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from types import ModuleType

import pandas as pd

from tieline.errors import InputError, did_you_mean
from tieline.formats.files.names import fold
from tieline.formats.files.options import ReadOptions
from tieline.formats.foreign.draft import Draft

# Each module has `NAME`, `recognises(paths)` and `read(paths, options)`. They are asked in order.
# Its `OPTIONS`, if any, are the fields of `ImportOptions` that it takes beyond the common ones.
MODULES: tuple[str, ...] = (
    # one line each
    "matpower",
    "pandapower",
    "rts_gmlc",
    "rts_gmlc.full",
    "pypsa",
    "pomato",
    "powsybl.ucte",
    "powsybl.cgmes",
    "powsybl.psse",
    "native",
    "downloads",
)


@dataclass(frozen=True)
class ImportOptions:
    """What the user adds to a source. Each field is also a flag and a keyword of `import_case`."""

    zones: Path | None = None
    zones_from: str | None = None
    costs: Path | None = None
    glsk: Path | None = None
    crac: Path | None = None
    demand: tuple[str, ...] = ()  # each is FILE or ZONE=FILE, as in the next two
    demand_forecast: tuple[str, ...] = ()
    availability: tuple[str, ...] = ()
    demand_key: Path | None = None
    fill: str | None = None
    minutes: int | None = None
    files: ReadOptions = field(default_factory=ReadOptions)

    def zones_of(self, draft: Draft, columns: Mapping[str, pd.Series]) -> pd.Series | None:
        """Of a source's columns, the one that the user names, or the first that varies."""
        if self.zones_from is not None:
            for name, values in columns.items():
                if fold(name) == fold(self.zones_from):
                    return values
            raise InputError(
                f'--zones-from: found "{self.zones_from}", expected {" or ".join(columns)}.'
            )
        varied = [name for name, values in columns.items() if values.nunique() > 1]
        if len(varied) > 1:
            others = " or ".join(varied[1:])
            draft.assumed(f"each bus's {varied[0]} as its zone; --zones-from can name {others}")
        return columns[varied[0]] if varied else None


def need(module: str, extra: str) -> ModuleType:
    """A library that only one format needs."""
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f"This format needs the package {module.partition('.')[0]}. Install it with: "
            f"pip install 'tieline[{extra}]'"
        ) from None


def find_format(paths: Sequence[Path], name: str | None = None) -> ModuleType:
    """The module of the format called `name`, or else of the first that recognises `paths`."""
    modules = [import_module(f"{__package__}.{module}") for module in MODULES]
    formats = {module.NAME: module for module in modules}
    known = f" The formats are {', '.join(sorted(formats))}."
    if name is not None:
        if name.lower() not in formats:
            raise InputError(f'--format: found "{name}".{did_you_mean(name, formats) or known}')
        return formats[name.lower()]
    for module in modules:
        if module.recognises(paths):
            return module
    together = " Several sources must be parts of one model." * (len(paths) > 1)
    raise InputError(
        f"{', '.join(map(str, paths))}: not a format that tieline recognises.{together}{known} "
        "Name one with --format to see what is missing."
    )


def only(paths: Sequence[Path], name: str) -> Path:
    """The source of a format that takes one."""
    if len(paths) != 1:
        raise InputError(f"The format {name} takes one source, found {len(paths)}.")
    return paths[0]
