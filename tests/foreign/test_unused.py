import numpy as np
import pandas as pd

from tieline.formats.foreign.draft import Notes
from tieline.formats.foreign.unused import digest, note_unused, note_unused_tables


def unused(records, *declared):
    notes = Notes()
    note_unused(notes, "lines", pd.DataFrame(records, ["a", "b", "c"]), *declared)
    return notes.notes


def test_every_attribute_that_is_set_and_not_used_is_named_with_its_ids():
    records = {
        "x": [1, 2, 3],
        "r": [0.0, 0.1, np.nan],
        "as text": ["1.0", " ", "2"],
        "flag": [True, None, False],
        "angle": [360, 0, 30],
        "unheard of": [0, None, [1, 2]],
        "blank": ["", None, np.nan],
    }
    defaults = {"r": 0, "as text": 1, "flag": False, "angle": (0, 360)}
    assert {note.attribute: note.ids for note in unused(records, ["x"], defaults)} == {
        "r": ("b",),
        "as text": ("c",),
        "flag": ("a",),
        "angle": ("c",),
        "unheard of": ("a", "c"),
    }


def test_tables_that_hold_records_and_are_not_used_are_named():
    notes = Notes()
    tables = {"bus": ["1"], "empty": [], "tcsc": ["t1"], "unread": None}
    note_unused_tables(notes, "table", tables, ["bus"])
    assert str(notes.notes[0]) == "Dropped the table tcsc: 1 (t1)."
    assert digest(notes.notes) == ["Dropped whole: tcsc (t1); unread."]


def test_a_table_takes_one_line_of_the_terminal():
    notes = unused({"r": [1, 1, None], "g": [None, None, 1], "b": [2, 2, None]})
    assert digest(notes) == ["Dropped from lines: r, b (a, b); g (c)."]
