"""Ranges among a varied key's values, such as "0..40 dBm step 5"."""

import math
import re
import typing
from collections.abc import Iterable
from decimal import Decimal
from pathlib import Path
from typing import Any

from simulator.base import limits
from simulator.base.errors import InputError, located
from simulator.base.units import UNITS, plain
from simulator.scenario.keys import Section, field_of
from simulator.scenario.overrides import key_path
from simulator.scenario.settings import Settings

FORMS = "FIRST..LAST, and then step SIZE, lin COUNT or log COUNT"
_NUMBER = r"[+-]?(?:\d+(?:\.\d+)?|\.\d+)(?:[eE][+-]?\d{1,3})?"
_QUANTITY = rf"({_NUMBER})\s*([^\s\d.:][^\s.:]*?)??"
_RANGE = re.compile(rf"{_QUANTITY}\s*\.\.(?!\.)\s*{_QUANTITY}(?:\s+(step|lin|log)\s*{_QUANTITY})?")
# What was probably meant as a range. No key that takes numbers has such a value.
_ATTEMPT = re.compile(rf"{_NUMBER}[^\[{{]*(\.\.|:)")
_DIGITS = 6


def expanded(key: str, values: Iterable[object]) -> list[object]:
    """The values, with each range written out. A key that takes text has no ranges: "1..3" could be a name."""
    kinds = _kinds_of(key)
    result: list[object] = []
    for value in [values] if isinstance(values, str) else values:
        if isinstance(value, str) and kinds.isdisjoint((str, Path)) and _ATTEMPT.match(plain(value)):
            with located(f"{key}: {value!r:.80}"):
                result += _values(plain(value), whole=int in kinds)
        else:
            result.append(value)
    return result


def _values(text: str, whole: bool) -> list[str]:
    match = _RANGE.fullmatch(text)
    if match is None:
        raise InputError(f'a range is {FORMS}, as in "0..40 dBm step 5"')
    first_text, first_unit, last_text, last_unit, spacing, amount_text, amount_unit = match.groups()
    unit = first_unit or last_unit or ""
    # Decimal numbers, so that steps of 0.1 arrive at 0.3 and at the last value.
    first, last = Decimal(first_text), _converted(last_text, last_unit, unit)
    if spacing in (None, "step"):
        if spacing is None and last - first != round(last - first):
            raise InputError(f"say how to space it: a range is {FORMS}")
        in_db = unit.lower().startswith("db") and (amount_unit or "").lower() == "db"
        numbers = _stepped(first, last, _converted(amount_text or "1", None if in_db else amount_unit, unit))
    else:
        if amount_unit or not amount_text.isdigit() or int(amount_text) < 2:
            raise InputError(f"{spacing} takes the number of values, which is a whole number from 2 up")
        limits.at_most(count := int(amount_text), limits.GRID_POINTS, "values")
        numbers = _linear(first, last, count) if spacing == "lin" else _geometric(first, last, count, unit)
        numbers = list(dict.fromkeys(Decimal(round(number)) for number in numbers)) if whole else numbers
    return [f"{float(number):z.15g} {unit}".strip() for number in numbers]


def _stepped(first: Decimal, last: Decimal, step: Decimal) -> list[Decimal]:
    if not step:
        raise InputError("the step cannot be zero")
    count = math.floor(abs((last - first) / step)) + 1
    limits.at_most(min(count, 10**18), limits.GRID_POINTS, "values")
    return [first + i * step.copy_sign(last - first) for i in range(count)]


def _linear(first: Decimal, last: Decimal, count: int) -> list[Decimal]:
    # Rounded by the size of a step, so that a narrow range far from zero keeps its values apart.
    step = (last - first) / (count - 1)
    return [first, *(first + _rounded(i * step) for i in range(1, count - 1)), last]


def _geometric(first: Decimal, last: Decimal, count: int, unit: str) -> list[Decimal]:
    if unit.lower().startswith("db"):
        raise InputError(f"{unit} is logarithmic already; use step or lin")
    if min(first, last) <= 0:
        raise InputError("log needs both ends above zero")
    factors = ((last / first) ** (Decimal(i) / (count - 1)) for i in range(1, count - 1))
    return [first, *(_rounded(first * factor) for factor in factors), last]


def _rounded(number: Decimal) -> Decimal:
    return Decimal(f"{number:.{_DIGITS}g}")


def _converted(number: str, unit: str | None, to: str) -> Decimal:
    """A number in another unit of its kind. One with no unit of its own is in that unit already."""
    if unit in (None, to):
        return Decimal(number)
    for units in UNITS.values():
        if unit in units and to in units and not (units[unit].decibels or units[to].decibels):
            return Decimal(number) * Decimal(f"{units[unit].to_si(1.0) / units[to].to_si(1.0):.12g}")
    raise InputError(f"it mixes {unit} with {to or 'a bare number'}; write the whole range in one unit")


def _kinds_of(key: str) -> set[Any]:
    """The types that a key's value may have. An unknown key counts as text, and is refused when it is set."""
    kinds = _leaves(Settings)
    for part in key_path(key):
        section = next((kind for kind in kinds if isinstance(kind, type) and issubclass(kind, Section)), None)
        # Any other part is an index into a list or a name in a table, whose entries all have one type.
        if section is not None and (field := field_of(section, part)):
            kinds = _leaves(section.model_fields[field].annotation)
    return {str} if any(isinstance(kind, type) and issubclass(kind, Section) for kind in kinds) else kinds


def _leaves(annotation: Any) -> set[Any]:
    """The plain types inside an annotation, less those of a table's names."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    inner = arguments[:1] if origin is typing.Annotated else arguments[1:] if origin is dict else arguments
    return set().union(*map(_leaves, inner)) if inner else {annotation}
