"""A program that was written against any release keeps working."""

import json

import pytest

from tests import surface
from tests.support import ROOT

# The only defaults that have changed, each as it was and as it is. A sweep that names no scheduler now takes the
# scenario's own, which is still psa unless the scenario states a scheduler or a rate; `tests/campaign` checks that.
CHANGED_FLAGS = {"sweep --schedulers": ("psa", None)}
NO_LONGER_REQUIRED = {"simulator.sweep": {"schedulers": "None", "realizations": "100"}}


@pytest.fixture(params=sorted(ROOT.glob("tests/released/*.json")), ids=lambda path: path.stem)
def released(request):
    pinned = json.loads(request.param.read_text("utf-8"))
    for flag, (before, now) in CHANGED_FLAGS.items():
        if pinned["flags"][flag][-1] == before:
            pinned["flags"][flag][-1] = now
    for name, defaults in NO_LONGER_REQUIRED.items():
        for parameter in pinned["names"][name]:
            parameter[2] = parameter[2] or defaults.get(parameter[0])
    return pinned


def test_names_and_parameters(released):
    now = surface.names()
    assert released["names"].keys() <= now.keys()
    for name, before in released["names"].items():
        if before is not None:
            positional = [p for p in before if p[1] != "KEYWORD_ONLY"]
            assert now[name][: len(positional)] == positional, name
            assert [p for p in before if p not in now[name]] == [], name
            assert [p for p in now[name] if p not in before and p[2] is None] == [], f"{name} requires more"


def test_flags(released):
    now = surface.flags()
    assert {flag: now.get(flag) for flag in released["flags"]} == released["flags"]
    commands = {flag.split()[0] for flag in released["flags"]}
    assert [f for f in now.keys() - released["flags"].keys() if f.split()[0] in commands and now[f][0]] == []


@pytest.mark.filterwarnings("ignore:.* has no effect without")
def test_bare_keys_mean_what_they_did(released):
    for key, (section, value) in released["bare keys"].items():
        assert surface.outcome(key, value) == surface.outcome(f"{section}.{key}", value), key
    assert surface.outcome("frames", 3)["frames"]["count"] == 3


def test_defaults(released):
    now = surface.defaults()
    for name, keys in released["defaults"].items():
        if isinstance(keys, dict):
            assert {key: now[name][key] for key in keys} == keys


def test_a_seed_draws_the_same_networks(released):
    for now, before in zip(surface.draws(), released["draws"].values(), strict=True):
        assert now == pytest.approx(before, rel=1e-12, abs=0)
