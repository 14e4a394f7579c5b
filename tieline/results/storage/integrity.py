"""Whether a result's folder is whole: all of its summary, and tables that are all its own.

Each table bears a stamp that names its run and what the summary holds. Results of tieline 0.1.0
have no stamps, and are held to the keys that it wrote.
"""

import hashlib
import json
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from tieline.errors import InputError
from tieline.results import schema
from tieline.results.storage import manifest

_STAMP = "tieline"
_TEXTS = ("input_hash", "case", "start", "end", "method", "security", "cooperation", "compensation")
_NEEDS: dict[str, dict[str, type | tuple[type, ...]]] = {
    "run": {
        **dict.fromkeys(schema.FIGURES, (int, float, type(None))),
        **dict.fromkeys(_TEXTS, str),
        **dict.fromkeys(("days", "periods", "minutes"), int),
        **dict.fromkeys(("notes", "splitting_outages"), list),
        **dict.fromkeys(("fallbacks", "versions"), dict),
    },
    "auction": {
        **dict.fromkeys(("welfare", "bound", "gap", "congestion_rent"), (int, float)),
        **dict.fromkeys(("traded_mwh", "shed_mwh", "min_price", "max_price"), (int, float)),
        **dict.fromkeys(("periods", "minutes", "zones"), int),
        **dict.fromkeys(("fallbacks", "statuses", "versions"), dict),
        "book": (str, type(None)),
        "input_hash": str,
        "notes": list,
    },
}


def stamp(summary: Mapping[str, Any]) -> dict[str, str]:
    """The metadata for each table. Runs of the same inputs may differ in code, so figures count."""
    figures = " ".join(f"{own:.6g}" for own in summary.values() if isinstance(own, float))
    about = {
        "input_hash": summary.get("input_hash"),
        "figures": hashlib.sha256(figures.encode()).hexdigest()[:16],
        "keys": list(summary),
        "tables": list(summary["tables"]),
    }
    return {_STAMP: json.dumps(about)}


def require_own(summary: Mapping[str, Any], folder: Path) -> None:
    """Refuse a folder that lacks a part, or holds a table of another run."""
    place, stamps = folder / manifest.SUMMARY, dict[Path, bytes | None]()
    for path in (folder / manifest.table_file(name) for name in summary["tables"]):
        if not path.is_file():
            raise InputError(f"{folder}: damaged, {path.name} is missing.")
        with suppress(pa.ArrowException, OSError):  # such a table is refused when it is read
            stamps[path] = (pq.read_metadata(path).metadata or {}).get(_STAMP.encode())
    usual = max(counts := Counter(stamps.values()), key=counts.__getitem__, default=None)
    for path in (path for path, own in stamps.items() if own != usual):
        raise InputError(f"{path}: damaged, it was edited or is from another run.")
    if usual is None:
        if stamps and summary["kind"] in _NEEDS:
            require_whole(summary, place)
        return
    about = json.loads(usual)
    for key in (key for key in about["keys"] if key not in summary):
        raise InputError(f'{place}: damaged, "{key}" is missing or of the wrong type.')
    if about["input_hash"] != summary.get("input_hash"):
        raise InputError(f"{place}: damaged, it is from another run than the tables beside it.")
    for name in (name for name in about["tables"] if name not in summary["tables"]):
        raise InputError(f'{place}: damaged, it lists no table "{name}".')


def require_whole(summary: Mapping[str, Any], place: Path) -> None:
    """Refuse a summary that no report can be written from."""
    needs = _NEEDS.get(summary["kind"])
    if needs is None:
        raise InputError(f'{place}: there is no report for a result of kind "{summary["kind"]}".')
    for key, expected in needs.items():
        if not (isinstance(summary[key], expected) if key in summary else key in schema.ADDED):
            raise InputError(f'{place}: damaged, "{key}" is missing or of the wrong type.')
    lacking = [name for name in schema.TABLES if name not in (*summary["tables"], *schema.ADDED)]
    if lacking and summary["kind"] == "run":
        raise InputError(f'{place}: damaged, it lists no table "{lacking[0]}".')
