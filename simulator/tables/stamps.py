"""Dates and clock times as people and loggers write them."""

import contextlib
import datetime
import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from simulator.base.errors import InputError
from simulator.base.units import plain

SECOND_NS = 10**9
DAY_NS = 86_400 * SECOND_NS
DATE_ORDERS = ("dmy", "mdy", "ymd")

_CLOCK = re.compile(
    r"(?<![\d:])(?P<first>\d{1,9}):(?P<second>\d\d?)(?::(?P<third>\d\d?))?(?:[.,:](?P<fraction>\d{1,9})\d*)?"
    r"(?:\s*(?P<half>[AaPp])\.? ?[Mm]\b\.?)?"
    r"(?:\s*(?!OCT|SAT)(?P<zone>Z|UTC|[A-Z]{2,4}[TZ])\b)?"
    r"(?:\s*(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?$)?",
    re.ASCII,
)
# Other ways to write the clock, and what makes each the usual one.
_RESPELT = (
    (re.compile(r"(?<=/\d{4}):(?=\d\d:)"), " "),  # 01/Mar/2025:09:00:00
    (re.compile(r"^(\d+([-./])\d+\2\d+)[ _T-](\d\d?)[-.](\d\d)[-.](\d\d)"), r"\1 \3:\4:\5"),  # 1.3.2025 9.00.00
    (re.compile(r"^((?:19|20)\d\d)(\d\d)(\d\d)[ _T-]?(\d\d)(\d\d)(\d\d)(?!\d)"), r"\1-\2-\3 \4:\5:\6"),
)
_NUMERIC_DATE = re.compile(r"(\d{1,4})([-./:])\s?(\d\d?)\2\s?(\d{1,4})\.?|((?:19|20)\d\d)(\d\d)(\d\d)", re.ASCII)
_MONTH = re.compile(r"(?i)(?<![a-z])(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}(?![a-z])")
_DAYS = re.compile(r"(\d+) days?", re.ASCII)
# Hours east of Greenwich. A log that names only one zone needs none of them.
_ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "BST": 1, "WEST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2}
_ZONES |= {"EET": 2, "EEST": 3, "EDT": -4, "EST": -5, "CDT": -5, "CST": -6, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8}


class Stamp(NamedTuple):
    """A cell's date, still as text, and its clock in nanoseconds. `zone` is blank once `clock_ns` is in UTC.

    `is_short` marks a clock such as 12:34 that was read as hours and minutes, and could be minutes and seconds.
    """

    date: str
    clock_ns: int
    zone: str | None = None
    has_clock: bool = True
    is_short: bool = False


def split_stamp(cell: str) -> Stamp | None:
    """None if the cell is neither a date nor a clock time."""
    text = plain(cell)
    if text.count(":") != 2 or "/" in text:
        for pattern, usual in _RESPELT:
            text = pattern.sub(usual, text)
        text = re.sub(r"^(\d{4}):(\d\d):(\d\d) ", r"\1-\2-\3 ", text)
    if (match := _CLOCK.search(text)) is None:
        return _without_clock(text)
    date = f"{text[: match.start()].removesuffix('T')} {text[match.end() :]}".strip(" ,_-@")
    if date and not any(map(str.isdigit, date)):
        return None
    hours, minutes, seconds = int(match["first"]), int(match["second"]), int(match["third"] or 0)
    if match["third"] is None and match["fraction"]:
        hours, minutes, seconds = 0, hours, minutes
    elif minutes > 59:
        return None
    if seconds > 60 or (match["half"] and hours > 12):
        return None
    if match["half"]:
        hours = hours % 12 + 12 * (match["half"] in "Pp")
    zone = match["zone"]
    if match["sign"]:
        minutes -= (60 * int(match["hours"]) + int(match["minutes"] or 0)) * (1 if match["sign"] == "+" else -1)
        zone = ""
    elif zone in _ZONES:
        hours, zone = hours - _ZONES[zone], ""
    clock_ns = ((hours * 60 + minutes) * 60 + seconds) * SECOND_NS + int((match["fraction"] or "").ljust(9, "0"))
    is_short = not (date or match["third"] or match["fraction"] or match["half"] or zone is not None)
    return Stamp(date, clock_ns, zone, True, is_short)


def _without_clock(text: str) -> Stamp | None:
    if re.match(r"\d{4}-\d\d-\d\d.\d", text):
        with contextlib.suppress(ValueError):
            return split_stamp(datetime.datetime.fromisoformat(text).isoformat())
    if re.fullmatch(r"P(?=.*\d)[\dDTHMS.]+", text):
        import pandas as pd

        with contextlib.suppress(ValueError):
            return Stamp("0 days", pd.Timedelta(text).as_unit("ns").value)
    has_month = _MONTH.search(text) and len(text) < 40 and re.search(r"\d", text)
    is_date = (_NUMERIC_DATE.fullmatch(text) and not text.isdigit()) or _DAYS.fullmatch(text) or has_month
    return Stamp(text, 0, has_clock=False) if is_date else None


def is_stamp(cell: str) -> bool:
    return split_stamp(cell) is not None


def duration_s(cell: str) -> float | None:
    """A cell such as 0:00:01.5 or "2 days 00:00:01" in seconds; None for any other."""
    stamp = split_stamp(cell)
    if stamp is None or stamp.is_short or not stamp.has_clock or (stamp.date and not _DAYS.fullmatch(stamp.date)):
        return None
    return (int(stamp.date.split()[0] if stamp.date else 0) * DAY_NS + stamp.clock_ns) / SECOND_NS


def day_number(date: str, order: str) -> int | None:
    """The day that a date names if its numbers come in that order, as an ordinal; None if there is no such day."""
    if days := _DAYS.fullmatch(date):
        return int(days[1])
    try:
        if (match := _NUMERIC_DATE.fullmatch(date)) is None:
            return _named_month(date, order).toordinal()
        parts = [match[5], match[6], match[7]] if match[5] else [match[1], match[3], match[4]]
        fields = dict(zip("ymd" if len(parts[0]) == 4 else order, parts, strict=True))
        year = int(fields["y"]) + 2000 * (len(fields["y"]) <= 2)
        return datetime.date(year, int(fields["m"]), int(fields["d"])).toordinal()
    except (ValueError, OverflowError):
        return None


def _named_month(date: str, order: str) -> datetime.date:
    from dateutil import parser

    # A leap year stands in for one that is not written, so that any day of any month exists.
    usual = datetime.datetime(2000, 1, 1)
    return parser.parse(date, default=usual, ignoretz=True, dayfirst=order == "dmy", yearfirst=order == "ymd").date()


class Doubt(InputError):
    """The dates could be in any of `orders`, which give different times."""

    def __init__(self, orders: Sequence[str]) -> None:
        self.orders = orders


def day_numbers(dates: Sequence[str], stated: str | None) -> dict[str, int]:
    """Each of a log's distinct dates, given in their order, as days since the first. One that is no date is absent.

    Of the orders of day, month and year, those count in which every date exists. If several do, those are preferred
    that skip no year and never go back, and day first for dates with dots. Raises `Doubt` if the rest disagree.
    """
    if len(dates) == 1:
        return {dates[0]: 0}
    readings = {
        order: {date: day for date in dates if (day := day_number(date, order)) is not None}
        for order in ([stated] if stated else DATE_ORDERS)
    }
    whole = {order: list(days.values()) for order, days in readings.items() if len(days) == len(dates)}
    if not whole:
        return max(readings.values(), key=len)
    steps = {order: [b - a for a, b in itertools.pairwise(days)] for order, days in whole.items()}
    orders = list(whole)
    for likely in (
        {order for order in orders if max(map(abs, steps[order])) < 360},
        {order for order in orders if min(steps[order]) >= 0},
        {"dmy"} if "." in dates[0] else set(),
    ):
        orders = [order for order in orders if order in likely] or orders
    if any(steps[order] != steps[orders[0]] for order in orders):
        raise Doubt(orders)
    return {date: day - whole[orders[0]][0] for date, day in zip(dates, whole[orders[0]], strict=True)}
