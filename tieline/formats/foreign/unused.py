"""What a source holds and an import does not use, named as the source names it.

An importer declares what it uses. All else is noted here, so a column or a table that its author
never heard of is not lost in silence.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

import pandas as pd

from tieline.formats.files.sheet import Cells
from tieline.formats.foreign.draft import SHOWN_IDS, Items, Note, Notes


def note_unused(
    notes: Notes,
    table: str,
    records: pd.DataFrame,
    used: Collection[str] = (),
    defaults: Mapping[str, object] | None = None,
) -> None:
    """Note each column of `records` that is not `used`, with the ids at which it is set.

    The index holds the ids, which may repeat. A cell is set unless it is blank or has its column's
    value in `defaults`, where a tuple gives several. Text that spells such a number counts as it.
    """
    for attribute, cells in records.items():
        if attribute not in used:
            is_set = ~_at_default(cells, (defaults or {}).get(attribute, ()))
            note_attribute(notes, table, str(attribute), cells.index[is_set])


def note_attribute(notes: Notes, table: str, attribute: str, ids: Iterable[object]) -> None:
    """Note one unused attribute, if there are `ids` at which it is set."""
    if named := tuple(dict.fromkeys(map(str, ids))):
        what = f"{attribute} of {table}"
        notes.notes.append(Note("dropped", what, len(named), named, table, attribute))


def note_unused_tables(
    notes: Notes, noun: str, tables: Mapping[str, Items], used: Collection[str] = ()
) -> None:
    """Note each table that is not `used`, with the ids or the count of its records, if it has any.

    `noun` is the source's word for a table, such as "section". None stands for unknown content.
    """
    for name, records in tables.items():
        if name not in used:
            own = Notes()
            own.dropped(f"the {noun} {name}", records)
            notes.notes += [replace(note, table=name) for note in own.notes]


def columns_beyond(records: pd.DataFrame, used: str) -> pd.DataFrame:
    """The columns whose whole names do not match the pattern `used`."""
    return records.filter(regex=f"^(?!(?:{used})$)")


def as_records(columns: Iterable[Cells], ids: Sequence[object]) -> pd.DataFrame:
    """Columns of a file as text under their headers, for `note_unused`."""
    texts = [
        pd.Series(cells.text().to_pylist(), ids, object, cells.header or "a column with no header")
        for cells in columns
    ]
    return pd.concat(texts, axis=1) if texts else pd.DataFrame(index=ids)


def digest(notes: Iterable[Note]) -> list[str]:
    """A sentence for each note; then one for each table's unused attributes, and one for tables."""
    sentences: list[str] = []
    whole: list[str] = []
    tables: dict[str, dict[tuple[str, ...], list[str]]] = {}
    for note in notes:
        if note.attribute:
            tables.setdefault(note.table, {}).setdefault(note.ids, []).append(note.attribute)
        elif note.table:
            size = _in_short(note.ids) if note.ids else note.count and f"{note.count:,}"
            whole.append(f"{note.table} ({size})" if size else note.table)
        else:
            sentences.append(str(note))
    for table, groups in tables.items():
        parts = [f"{', '.join(names)} ({_in_short(ids)})" for ids, names in groups.items()]
        sentences.append(f"Dropped from {table}: {'; '.join(parts)}.")
    return sentences + [f"Dropped whole: {'; '.join(whole)}."] * bool(whole)


def _in_short(ids: tuple[str, ...]) -> str:
    return ", ".join(ids) if len(ids) <= SHOWN_IDS else f"{len(ids):,} ids"


def _at_default(cells: pd.Series, default: object) -> pd.Series:
    same = cells.isna().to_numpy()
    is_number = pd.api.types.is_numeric_dtype(cells)
    text = None if is_number else cells.astype(object).map(str).str.strip()
    for value in ("", *(default if isinstance(default, tuple) else (default,))):
        if text is not None:
            same = same | (text.str.lower() == str(value).lower()).to_numpy()
        if not isinstance(value, str):
            numbers = cells if text is None else pd.to_numeric(text, errors="coerce")
            same = same | (numbers == value).to_numpy(dtype=bool, na_value=False)
    return pd.Series(same, cells.index)
