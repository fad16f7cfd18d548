"""What a user said about how to read a table, and how to ask for more."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from simulator.base.errors import InputError, unknown
from simulator.base.output import PathLike
from simulator.base.text import command_line
from simulator.tables.documents import as_toml
from simulator.tables.headers import Column

Filter = Mapping[str, str | float | Sequence[str | float]]
# In place of a scenario's section: the options are a command's flags, or a function's arguments.
FLAGS, ARGUMENTS = "--", ""


@dataclass(frozen=True)
class Reading:
    """`key` named the file, and `section` is where the user states the other fields, which are keys of the same names.

    `header` says whether a first row of numbers names the columns, and `decimal` is the decimal mark.
    `columns_key` is the key behind `columns`. A schedule has no keys for a header or a decimal mark.
    """

    path: PathLike
    key: str
    section: str
    columns: Mapping[str, str] = field(default_factory=dict)
    where: Filter = field(default_factory=dict)
    encoding: str | None = None
    sheet: str | None = None
    header: bool | None = None
    decimal: str | None = None
    columns_key: str = "columns"
    has_format_keys: bool = True

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"the decimal mark is a point or a comma, not {self.decimal!r:.20}")

    def named(self, roles: Mapping[str, Column]) -> dict[str, Column]:
        """A reader's columns, with the headers or positions that the user gave them."""
        for role in sorted(self.columns.keys() - roles.keys()):
            place = "" if self.section in (FLAGS, ARGUMENTS) else f"{self.section}.{self.columns_key}: "
            raise InputError(f"{place}{unknown('column role', role, roles)}")
        return {role: column.named(self.columns.get(role)) for role, column in roles.items()}

    def hint(self, key: str, value: object) -> str:
        """How to set a key, as it is typed. A table keeps the entries that the user gave, so that it can be pasted."""
        if self.section == FLAGS:
            return _as_flags(key, value)
        if key == "where" and isinstance(value, Mapping):
            value = {**self.where, **value}
        return f"{key}={value!r}" if self.section == ARGUMENTS else f"{self.section}.{key} = {as_toml(value)}"

    def column_hint(self, **headers: str) -> str:
        """How to name the columns of some roles."""
        return self.hint(self.columns_key, headers if self.section == FLAGS else {**self.columns, **headers})


def _as_flags(key: str, value: object) -> str:
    if isinstance(value, bool):
        return f"--{key}" if value else f"--no-{key}"
    if isinstance(value, Mapping):
        flag = "--" + key.removesuffix("s")
        return command_line(word for name, item in value.items() for word in (flag, f"{name}={item}"))
    return command_line([f"--{key}", str(value)])
