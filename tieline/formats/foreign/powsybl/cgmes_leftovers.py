"""The classes and properties in CGMES files that do not shape the case."""

import io
import re
from collections.abc import Iterable
from xml.etree import ElementTree

import pandas as pd

from tieline.errors import InputError
from tieline.formats.foreign.draft import Notes
from tieline.formats.foreign.powsybl.files import File
from tieline.formats.foreign.unused import columns_beyond, note_unused, note_unused_tables

_OF_ANY = "name|mRID|EquipmentContainer|BaseVoltage|inService"
_TAPS = (
    r"TransformerEnd|\w*[sS]tep|\w+TapChangerTable|stepVoltageIncrement|stepPhaseShiftIncrement|"
    "voltageStepIncrement|windingConnectionAngle|xMin|xMax"
)
# The classes that are used, each with its properties that are.
_USED = {
    "BaseVoltage": "nominalVoltage",
    r"\w*GeographicalRegion|Substation|Line|Bay|VoltageLevel": "Region|Substation|VoltageLevel",
    r"(DC)?(Connectivity|Topological)?Node|BoundaryPoint": r"\w+Container|\w+Node|boundaryPoint",
    r"\w*Terminal": r"\w*ConductingEquipment|\w+Node|sequenceNumber|connected",
    r"\w*Switch|Breaker|\w*Disconnector|Jumper|Fuse|BusbarSection": "open|normalOpen|retained",
    "ACLineSegment|SeriesCompensator|EquivalentBranch|PowerTransformer": "x",
    "PowerTransformerEnd": "x|ratedU|endNumber|Terminal|PowerTransformer",
    r"(Ratio|Phase)TapChanger\w*": f"{_TAPS}|ratio|angle|x",
    r"\w*ConformLoad|EnergyConsumer|StationSupply|EnergySource": "p|activePower",
    r"\w+Machine|EquivalentInjection|ExternalNetworkInjection": "p|minP|maxP|GeneratingUnit",
    r"\w*GeneratingUnit": "minOperatingP|maxOperatingP",
    "OperationalLimitSet": "Terminal|Equipment",
    "OperationalLimitType": "acceptableDuration|isInfiniteDuration|limitType|kind|direction",
    "(Current|ActivePower|ApparentPower)Limit": r"value|normalValue|OperationalLimit\w+",
    "ControlArea|TieFlow": "ControlArea|Terminal",
    "(Vs|Cs)Converter": "p|targetPpcc|pPccControl|operatingMode|poleLossP|ratedUdc",
    "DCLine|DCLineSegment|DCConverterUnit": "resistance|Substation",
}


def note_leftovers(notes: Notes, files: Iterable[File]) -> None:
    """An object goes by its name, or by its id if it has none."""
    classes: dict[str, dict[str, dict[str, str]]] = {}
    names: dict[str, str] = {}
    for file in files:
        for kind, key, properties in _objects(file):
            classes.setdefault(kind, {}).setdefault(key, {}).update(properties)
            if "name" in properties:
                names[key] = properties["name"]
    unused = {}
    for kind, objects in sorted(classes.items()):
        ids = [names.get(key) or key for key in objects]
        used = next((own for name, own in _USED.items() if re.fullmatch(name, kind)), None)
        if used is None and kind != "Equipment":  # under which CGMES 3 says what is in service
            unused[kind] = ids
            continue
        records = columns_beyond(pd.DataFrame(list(objects.values()), ids), f"{_OF_ANY}|{used}")
        note_unused(notes, kind, records, defaults=dict.fromkeys(records, (0, "false")))
    note_unused_tables(notes, "class", unused)


def _objects(file: File) -> Iterable[tuple[str, str, dict[str, str]]]:
    """The class, the id and the properties of each, whichever profile the file holds."""
    depth = 0
    try:
        for event, element in ElementTree.iterparse(io.BytesIO(file.data), ("start", "end")):
            depth += 1 if event == "start" else -1
            if event == "end" and depth == 1:
                if (kind := _short(element.tag)) != "FullModel":
                    properties = {_short(own.tag): _value(own).strip() for own in element}
                    yield kind, next(iter(element.attrib.values()), "").lstrip("#_"), properties
                element.clear()
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise InputError(f"{file.name}: expected CGMES in XML ({error}).") from None


def _short(tag: str) -> str:
    return tag.rpartition("}")[2].rpartition(".")[2]


def _value(element: ElementTree.Element) -> str:
    return element.text or next(iter(element.attrib.values()), "")
