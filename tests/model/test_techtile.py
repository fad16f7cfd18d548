"""Free space beside RF power that was measured in KU Leuven's Techtile room, by scenarios/techtile.py."""

import re

import pytest

from tests.test_docs import script


def test_the_focus_and_the_level_of_a_measured_room(datasets):
    printed = script("techtile.py", datasets / "arrays")
    (gain_db, width_cm), (our_gain_db, our_width_cm) = (
        map(float, each) for each in re.findall(r"gain (\S+) dB, width (\S+) cm", printed)
    )
    # Six scans of that room span these ranges.
    assert 14.5 <= gain_db <= 15.8
    assert 20 <= width_cm <= 22
    # Free space on a fine grid. Our cells of 3 cm miss the very peak, and give the width in coarse steps.
    assert our_gain_db == pytest.approx(16.0, abs=0.15)
    assert our_width_cm == pytest.approx(19.4, abs=1)
    assert "error     +3.0 dB, deviation 1.7 dB" in printed
