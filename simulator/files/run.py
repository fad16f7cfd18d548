"""A finished run: the same object whether its tables are in memory or in a folder."""

import math
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from simulator.base.errors import InputError
from simulator.base.output import PathLike
from simulator.engine.judge import Violation
from simulator.engine.recorder import Recorder, Rows
from simulator.engine.tables import TABLES
from simulator.files import run_writer
from simulator.files.network_file import load_network
from simulator.files.source import read_manifest
from simulator.model.network import Network
from simulator.model.schedule import Schedule, Unserved

if TYPE_CHECKING:
    import pandas as pd


class Run:
    """What happened in a simulation or a validation. Tables are DataFrames, made on first use."""

    def __init__(self, network: Network, manifest: dict[str, Any], source: Rows | Path) -> None:
        self.network = network
        self.manifest = manifest
        self.summary: dict[str, Any] = manifest["summary"]
        self.folder = source if isinstance(source, Path) else None
        self._source = source

    def __repr__(self) -> str:
        return f"<Run of {self.manifest['scheduler']}: {self.length_s:.6g} s, {'valid' if self.valid else 'invalid'}>"

    @property
    def valid(self) -> bool:
        return not self.summary["violation_count"]

    @property
    def complete(self) -> bool:
        """False if the run was interrupted; its tables then hold the frames finished by then."""
        return bool(self.manifest["complete"])

    @property
    def length_s(self) -> float:
        """From time 0 to the end of the last slot, over all frames."""
        return float(self.summary["length_s"])

    @property
    def rate(self) -> str:
        return str(self.manifest["rate"])

    @property
    def gap(self) -> float | None:
        """The length is at most 1 + gap times the optimum. None where no bound is claimed."""
        bound = self.manifest["bound"]
        return None if bound is None else float(bound["gap"])

    @cached_property
    def violations(self) -> tuple[Violation, ...]:
        return tuple(Violation(**row) for row in self._records("violations", "violation_count"))

    @cached_property
    def unserved(self) -> tuple[Unserved, ...]:
        return tuple(Unserved(**row) for row in self._records("unserved", "unserved_count"))

    @cached_property
    def battery(self) -> "pd.DataFrame":
        """A row at every breakpoint: straight lines between a user's rows are its exact trace."""
        return self._table("battery")

    @cached_property
    def transmissions(self) -> "pd.DataFrame":
        return self._table("transmissions")

    @cached_property
    def slots(self) -> "pd.DataFrame":
        return self._table("slots")

    @cached_property
    def frames(self) -> "pd.DataFrame":
        return self._table("frames")

    @cached_property
    def users(self) -> "pd.DataFrame":
        """Each user's metrics and ledger: initial + harvested − spent − spilled = final."""
        return self._table("users")

    @cached_property
    def events(self) -> "pd.DataFrame":
        return self._table("events")

    @cached_property
    def schedule(self) -> Schedule:
        """What was ordered, ready to be validated again."""
        columns = {name: self.transmissions[name].to_numpy() for name in run_writer.schedule_columns(self.manifest)}
        return Schedule.from_arrays(columns.pop("user").tolist(), rate=self.rate, **columns)

    def level_j(self, user: str | int, time_s: ArrayLike) -> Any:
        """A battery's exact level at an instant of the run, or at an array of them."""
        name = self.network.user_ids[self.network.user_index(user)]
        trace = self.battery[self.battery["user"] == name]
        if trace.empty:
            raise InputError(f"the battery of {name} was not recorded; see the key traces.batteries")
        times_s, end_s = np.asarray(time_s, dtype=float), self.summary["elapsed_s"]
        if not ((times_s >= 0) & (times_s <= end_s * (1 + 1e-9))).all():
            raise InputError(f"the run lasts from 0 to {end_s:.9g} s, and has no level outside that")
        return np.interp(times_s, trace["time_s"], trace["energy_j"])

    def save(self, folder: PathLike, *, overwrite: bool = False) -> None:
        """Write a run folder. One that holds a run is replaced only with `overwrite`."""
        rows = {name: self._rows(name) for name in TABLES}
        writer = run_writer.RunWriter(Path(folder), self.network, self.manifest | {"complete": False}, overwrite)
        writer.add(rows, rows["users"], self.summary)
        writer.flush(complete=self.complete)

    def _table(self, name: str) -> "pd.DataFrame":
        from simulator.files import run_tables

        if not isinstance(self._source, Path):
            return run_tables.from_rows(self._source[name], TABLES[name])
        suffix = "csv" if name == "users" else self.manifest["table_format"]
        return run_tables.read_table(self._source / f"{name}.{suffix}", TABLES[name], self.manifest["rows"][name])

    def _rows(self, name: str) -> list[Any]:
        if not isinstance(self._source, Path):
            return self._source[name]
        table = self._table(name).astype(object)
        optional = table.columns.intersection(["slot", "caused_by", "other_user"])
        table[optional] = table[optional].where(table[optional].notna() & (table[optional].astype(str) != ""), None)
        return list(table.itertuples(index=False, name=None))

    def _records(self, name: str, count: str) -> list[dict[str, Any]]:
        quoted: list[dict[str, Any]] = self.summary[name]
        if len(quoted) == self.summary[count]:
            return quoted
        return [dict(zip(TABLES[name], row, strict=True)) for row in self._rows(name)]


def load_run(folder: PathLike) -> Run:
    """Open a run folder, complete or not."""
    path = Path(folder)
    if not (path / run_writer.MANIFEST).is_file():
        raise InputError(
            f"{folder}: " + ("is not a run folder: it has no manifest.json" if path.exists() else "no such folder")
        )
    manifest = read_manifest(path / run_writer.MANIFEST, run_writer.FORMAT, run_writer.VERSION)
    network = load_network(path / "network.json")
    _check_manifest(manifest, network, path / run_writer.MANIFEST)
    return Run(network, manifest, path)


def _check_manifest(manifest: dict[str, Any], network: Network, path: Path) -> None:
    """Check what readers rely on, and turn the summary's nulls back into the NaN that they stood for."""

    def need(table: object, key: str, kind: Any) -> Any:
        if not isinstance(table, dict) or not isinstance(table.get(key, ...), kind):
            raise InputError(f"{path}: is damaged, or was edited: {key!r} is missing or of the wrong kind")
        return table[key]

    kinds = {"complete": bool, "ideal": bool, "target": str, "scheduler": str, "rate": str, "seed": int}
    for key, kind in (kinds | {"scenario": dict, "tolerance": float | int, "stopped": bool}).items():
        need(manifest, key, kind)
    if need(manifest, "table_format", str) not in ("csv", "parquet"):
        raise InputError(f"{path}: table_format must be csv or parquet")
    for name in TABLES:
        need(need(manifest, "rows", dict), name, int)
    if need(manifest, "bound", dict | None):
        need(manifest["bound"], "gap", float | int)
    summary = need(manifest, "summary", dict)
    for key, blank in Recorder(network).summary().items():
        if need(summary, key, str | None if blank is None else list if blank == [] else float | int | None) is None:
            summary[key] = blank if blank is None or math.isinf(blank) else math.nan
    for name, kind in (("violations", Violation), ("unserved", Unserved)):
        for row in summary[name]:
            for field in kind._fields:
                need(row, field, object if field in row else ())
