"""A cycle as lines and a table."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from simulator.api.cycle import Cycle
from simulator.api.job import Job
from simulator.base.errors import listed
from simulator.base.text import counted
from simulator.base.units import show
from simulator.views import summary
from simulator.views.sheets import MOST_ROWS, Sheet, in_unit, percent, sheet


def limiting(cycle: Cycle) -> list[dict[str, Any]]:
    """The users who account for 1% of the period or more, the largest first."""
    return [
        {
            "user": cycle.network.user_ids[n],
            "share": float(share),
            "by": "energy" if cycle.short_of_energy[n] else "airtime",
        }
        for n in (-cycle.limit_share).argsort(kind="stable")
        if (share := cycle.limit_share[n]) >= min(0.01, cycle.limit_share.max()) and share
    ]


def facts(cycle: Cycle) -> summary.Facts:
    if not cycle.period_s:
        yield "period", "none: nobody can be served for ever"
    else:
        yield "period", f"{show(cycle.period_s, 's', 7)} in {counted(cycle.schedule.slot_count, 'slot')}"
        total = f"{show(float(cycle.throughput_bps.sum()), 'bit/s', 7)} in all"
        total += ", at the largest sum" if cycle.objective == "sum" else ", at the users' demands"
        yield (
            "throughput",
            total + f", {show(cycle.weighted_bps, 'bit/s', 7)} weighted" * (cycle.network.weight is not None),
        )
        yield "charging", f"{cycle.charging_share:.3%} with nobody sending; the HAPs pause for {cycle.paused_share:.3%}"
        yield "limited by", listed((f"{row['user']} ({row['share']:.0%}, {row['by']})" for row in limiting(cycle)), 4)
        largest = int(cycle.battery_j.argmax())
        yield "batteries", f"up to {show(cycle.battery_j[largest], 'J')} ({cycle.network.user_ids[largest]})"
        limit = (
            f"under {show(cycle.lower_bound_s, 's', 7)}"
            if cycle.lower_bound_s
            else f"over {show(cycle.upper_bound_bps or 0.0, 'bit/s', 7)}"
        )
        near = f", so this one is {summary.gap_text(cycle.gap)}" * (cycle.gap <= summary.WEAK)
        claim = f"no cycle with these keys is {limit}{near}"
        yield ("bound", f"only {cycle.bound_condition}: {claim}") if cycle.bound_condition else ("proven", claim)
        if cycle.gap > 0.05:
            yield "", "the bound leaves out interference between cells, and may be far from reachable"
    yield from summary.unserved_facts([row._asdict() for row in cycle.unserved], len(cycle.unserved))


def users_sheet(cycle: Cycle, most: int | None) -> Sheet:
    columns = {
        "user": ("user", str),
        "throughput": ("throughput_bps", in_unit("bit/s")),
        "battery needed": ("battery_j", summary.joules),
        "at the start": ("start_j", summary.joules),
        "limits": ("limit_share", percent),
    }
    return sheet("Users", cycle.users, columns, most)


def overview(target: str, job: Job, cycle: Cycle, every: bool, written: Path | None) -> Iterator[str | Sheet]:
    kind = f"cycle at {job.conditions.duplex} duplex" + " with roaming" * job.conditions.roaming
    yield from (users_sheet(cycle, None if every else MOST_ROWS), "")
    lines = [*facts(cycle), *[("written", str(written))] * bool(written)]
    yield from summary.aligned(summary.title(target, job.network, kind, job.rate, job.seed), lines)


def data(job: Job, cycle: Cycle) -> dict[str, Any]:
    figures = (
        "objective",
        "period_s",
        "charging_share",
        "paused_share",
        "weighted_bps",
        "lower_bound_s",
        "upper_bound_bps",
        "gap",
        "bound_condition",
    )
    return {
        **{"duplex": job.conditions.duplex, "roaming": job.conditions.roaming, "rate": job.rate, "seed": job.seed},
        **{name: getattr(cycle, name) for name in figures},
        **{name: getattr(cycle, name).tolist() for name in ("throughput_bps", "battery_j", "start_j")},
        "slots": cycle.schedule.slot_count,
        "limited_by": limiting(cycle),
        "unserved": [{"user": row.user, "reason": row.reason} for row in cycle.unserved],
    }
