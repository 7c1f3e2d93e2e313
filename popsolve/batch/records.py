"""Results read back from their JSON, as this release or any earlier one wrote it."""

from __future__ import annotations

import math
import types
from dataclasses import MISSING, fields, is_dataclass
from functools import cache
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from popsolve.result import Result
from popsolve.version import SCHEMA

_hints = cache(get_type_hints)


def from_record(record: Any) -> Result:
    """Fields that came later take their defaults, and unknown ones are passed over. Raises ValueError."""
    if not isinstance(record, dict) or not {"schema", "problem", "status"} <= record.keys():
        raise ValueError("this is no result of popsolve: it needs `schema`, `problem` and `status`")
    if _value(int, record["schema"], "schema") > SCHEMA:
        raise ValueError(f"a later popsolve wrote this (schema {record['schema']}): upgrade to read it")
    result = _value(Result, record, "")
    if result.status in ("optimal", "feasible") and result.objective is None:
        raise ValueError(f"a result that is {result.status} needs an `objective`")
    return result


def _value(kind: Any, value: Any, name: str) -> Any:
    origin, arguments = get_origin(kind), get_args(kind)
    if kind is Any or (value is None and type(None) in arguments):
        return value
    if origin in (Union, types.UnionType):
        return _value(arguments[0], value, name)
    if origin is Literal and value in arguments:
        return value
    if origin is list and isinstance(value, list):
        return [_value(arguments[0], item, name) for item in value]
    if origin is dict and isinstance(value, dict):
        return {key: _value(arguments[1], item, name) for key, item in value.items()}
    if isinstance(kind, type) and is_dataclass(kind) and isinstance(value, dict):
        return _instance(kind, value, f"{name}." if name else "")
    if kind is float and name.count(".") and value is None:  # how JSON spells an infinite detail
        return math.nan
    if kind is float and type(value) in (int, float) and abs(value) < 1e308:
        return float(value)
    if kind is not float and type(value) is kind:
        return value
    raise ValueError(f"`{name}` cannot be {str(value)[:40]!r}")


def _instance(kind: type, record: dict[str, Any], prefix: str) -> Any:
    values = {}
    for field in fields(kind):
        required = field.default is MISSING and field.default_factory is MISSING
        if required or record.get(field.name) is not None:
            values[field.name] = _value(_hints(kind)[field.name], record.get(field.name), prefix + field.name)
    return kind(**values)
