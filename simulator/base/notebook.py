"""How the public classes show themselves in a notebook. The package's top level says who draws them."""

from collections.abc import Callable
from typing import Any, ClassVar


class Shown:
    """A class that a notebook shows as HTML."""

    _draw: ClassVar[Callable[[Any], str]]

    def _repr_html_(self) -> str:
        return Shown._draw(self)


def draw_with(draw: Callable[[Any], str]) -> None:
    Shown._draw = draw  # noqa: SLF001
