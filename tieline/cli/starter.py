"""The files that `tieline init` writes."""

import os
from pathlib import Path

from tieline.errors import InputError, writing

_TEMPLATE = Path(__file__).with_name("template")


def write_starter(folder: Path) -> Path:
    """Write `scenario.toml` and `case/` in `folder`, and return the scenario's path."""
    scenario, case = folder / "scenario.toml", folder / "case"
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: expected a folder, found a file.")
    for path in (scenario, case):
        if os.path.lexists(path):
            raise InputError(f"{path}: already exists. Choose another folder.")
    case.mkdir(parents=True)
    for source in (*(_TEMPLATE / "case").glob("*.csv"), _TEMPLATE / scenario.name):
        with writing(folder / source.relative_to(_TEMPLATE)) as path:
            path.write_bytes(source.read_bytes())
    return scenario
