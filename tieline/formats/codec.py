"""Arrays and the package's own data classes as JSON, exactly. Reading it runs no code."""

import base64
import json
from collections.abc import Iterable
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from tieline.arrays import says_nothing


def encode(value: Any) -> str:
    return json.dumps(_plain(value), separators=(",", ":"))


def decode(text: str, classes: Iterable[type]) -> Any:
    """Lists come back as tuples. A field that the text lacks takes its default."""
    known = {_stored_name(kind): kind for kind in classes}

    def built(value: Any) -> Any:
        match value:
            case list():
                return tuple(map(built, value))
            case {"@": "array", "type": str(kind), "shape": shape, "values": values}:
                if kind == "text":
                    return np.broadcast_to(np.array(values, dtype=str), shape).copy()
                flat = np.frombuffer(base64.b64decode(values), dtype=_TYPES[kind])
                return np.broadcast_to(
                    flat.reshape(-1, *shape[1:]) if flat.size else flat.reshape(shape), shape
                ).copy()
            case {"@": "map", "items": items}:
                return dict(map(built, items))
            case {"@": name, **parts}:
                return known[name](**{str(key): built(part) for key, part in parts.items()})
        return value

    return built(json.loads(text))


_TYPES = {"f": "<f8", "i": "<i8", "b": "?"}


def _stored_name(kind: type) -> str:
    """A class that was renamed after results were stored with it says `stored_as`."""
    return vars(kind).get("stored_as", kind.__name__)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        kept = value[:1] if len(value) and (value == value[0]).all() else value  # equal rows once
        head = {"@": "array", "shape": value.shape}
        if value.dtype.kind == "U":
            return head | {"type": "text", "values": kept.tolist()}
        raw = np.ascontiguousarray(kept, dtype=_TYPES[value.dtype.kind]).tobytes()
        return head | {"type": value.dtype.kind, "values": base64.b64encode(raw).decode()}
    if is_dataclass(value):
        parts = ((own, getattr(value, own.name)) for own in fields(value))
        return {"@": _stored_name(type(value))} | {
            own.name: _plain(part) for own, part in parts if not says_nothing(own, part)
        }
    if isinstance(value, dict):
        return {"@": "map", "items": _plain(list(value.items()))}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value
