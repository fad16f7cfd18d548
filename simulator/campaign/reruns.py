"""How to rerun one row of a campaign: by a command where one can, and else in Python."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from simulator.base.text import command_line
from simulator.campaign.entrants import BOUND
from simulator.scheduling.built_in import BUILT_IN

if TYPE_CHECKING:
    import pandas as pd


class Rerun(NamedTuple):
    """`objects` are the row's parts that were Python objects. With any, there is no command."""

    command: str | None
    python: str
    objects: Sequence[str]

    @property
    def text(self) -> str:
        """The command, or else a comment, which does no harm when pasted into a shell."""
        return self.command or (
            f"# No command can rerun this row: its {' and its '.join(self.objects)} came from Python. "
            f"There, with what the sweep was given, call {self.python}"
        )


def rerun(manifest: Mapping[str, Any], row: "pd.Series[Any]", values: Sequence[Sequence[str]], is_cycle: bool) -> Rerun:
    """`values` are the keys that the row changes in the target: first the scenario's changes, and then its own."""
    name, rate, seed = manifest["schedulers"][row["scheduler"]], row["rate"], row["seed"]
    objects = _objects(manifest, row["scheduler"])
    own_values: dict[str, object] = {pair[0]: pair[1] for pair in values[len(manifest["changes"]) :]}
    # The sweep adds this key itself, so the caller's target lacks it.
    own_values |= {key: True for key, value in manifest["changes"] if (key, value) == ("run.like_for_like", "true")}
    target = f"simulator.load_scenario(target, {own_values})" if own_values else "target"
    if name == BOUND or is_cycle:
        words, call = [name, manifest["target"]], f"{'cycle' if is_cycle else 'certify'}({target}"
    else:
        words = ["run", manifest["target"], "--scheduler", name]
        call = f"simulate({target}, {'scheduler' if 'scheduler' in objects else repr(name)}"
    words += ["--rate", rate, "--seed", str(seed)]
    for key, value in values:
        words += ["--set", f"{key}={value}"]
    command = None if objects else command_line(["wpcn", *words])
    return Rerun(command, f"simulator.{call}, rate={rate!r}, seed={seed})", objects)


def _objects(manifest: Mapping[str, Any], label: str) -> list[str]:
    """A folder that does not list them is judged by its names."""
    name, listed = manifest["schedulers"][label], manifest.get("objects", {})
    parts = listed.get("scenario", ["network"] * (manifest["target"] == "network"))
    nameless = name not in (BOUND, *BUILT_IN) and ":" not in name
    return [*parts, *["scheduler"] * (nameless or label in listed.get("schedulers", ()))]
