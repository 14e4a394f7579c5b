"""What a pandapower file holds beyond what its import has read."""

import pandas as pd

from tieline.formats.foreign.draft import Notes
from tieline.formats.foreign.pandapower.net import Net
from tieline.formats.foreign.unused import note_unused, note_unused_tables

# Those of pandapower's `create_*` functions that are not blank, 0 or false.
_DEFAULTS = {
    **dict.fromkeys(("scaling", "df", "parallel", "vm_pu", "step", "max_step"), 1),
    **dict.fromkeys(("in_service", "closed", "current_source"), True),
    "type": ("b", "wye"),
    "max_vm_pu": 2,
    "slack_weight": (0, 1),
}
_PASSED_ON = ("points", "std_type")  # read as a list, or spelt out in the other columns


def note_leftovers(notes: Notes, net: Net) -> None:
    for kind, rows in net.tables.items():
        if read := net.read.get(kind):
            left = {n: own.mask(rows.index.isin(read.get(n, ()))) for n, own in rows.items()}
            records = pd.DataFrame(left).set_index(net[kind].labels)
            usual = dict.fromkeys(rows, (0, False)) | _DEFAULTS
            note_unused(notes, kind, records, _PASSED_ON, usual)
    unread = {kind: rows.index for kind, rows in net.tables.items() if not net.read.get(kind)}
    note_unused_tables(notes, "table", unread)
    note_unused_tables(notes, "entry", dict.fromkeys(net.others))
