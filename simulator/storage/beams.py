"""Files of energy beams."""

from typing import TYPE_CHECKING

import numpy as np

from simulator.base.errors import InputError
from simulator.base.output import PathLike, write_whole
from simulator.model.beams import Beams
from simulator.model.beside import beams_csv
from simulator.tables.source import is_matlab

if TYPE_CHECKING:
    import pandas as pd


def save_beams(beams: Beams | None, path: PathLike, *, overwrite: bool = True) -> None:
    """Write beams as CSV, or as a MATLAB file if the name ends in `.mat`. None gives a file without a beam."""
    write_whole(path, beams_content(beams, path), overwrite=overwrite)


def beams_content(beams: Beams | None, path: PathLike) -> bytes:
    if is_matlab(path):
        from simulator.storage.matlab import beams_bytes

        return beams_bytes(beams or Beams.from_arrays([], [], [], np.zeros((0, 1))))
    return beams_csv(beams)


def from_own_table(table: "pd.DataFrame") -> Beams:
    """From a run's table, which has the antennas of each beam in order."""
    antennas = max(table["antenna"].nunique(), 1)
    if not np.array_equal(table["antenna"], np.tile(np.arange(antennas), len(table) // antennas)):
        raise InputError("its table of beams is damaged, or was edited: a beam does not have each antenna in order")
    first = table.iloc[::antennas]
    weights = np.ascontiguousarray(table[["real", "imag"]], float).view(complex).reshape(-1, antennas)
    return Beams.from_arrays(first["hap"].tolist(), first["start_s"], first["duration_s"], weights)
