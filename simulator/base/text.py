"""Keeping users' text as text in spreadsheets and terminals."""

import re
import shlex
import sys
from collections.abc import Iterable
from pathlib import Path

UNDECODED = "\ufffd"
_FORMULA_STARTS = tuple("=+-@\t\r'")
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def guard(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return "'" + text if text.startswith(_FORMULA_STARTS) else text


def unguard(text: str) -> str:
    return text[1:] if text.startswith("'") and text[1:].startswith(_FORMULA_STARTS) else text


def printable(text: str) -> str:
    """Text with the characters that would steer a terminal spelt out."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def command_line(words: Iterable[str]) -> str:
    """A command to paste into this system's shell. cmd.exe knows only double quotes."""
    if not str(sys.platform).startswith("win"):
        return shlex.join(words)
    return " ".join(word if re.fullmatch(r"[\w./\\:+-]+", word) else _for_windows(word) for word in words)


def _for_windows(word: str) -> str:
    # A doubled quote stays inside the quotes for cmd.exe too. Backslashes count only before a quote.
    return '"' + re.sub(r'(\\+)(?="|\Z)', r"\1\1", word).replace('"', '""') + '"'


def short_path(file: str) -> str:
    """A file as it would be typed in the working folder."""
    return str(Path(file).relative_to(Path.cwd())) if Path(file).is_relative_to(Path.cwd()) else file


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")
