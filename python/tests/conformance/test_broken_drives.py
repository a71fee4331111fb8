"""Each test of the suite passes on a sound drive, and fails on one that breaks its rule."""

import re
import tomllib
from dataclasses import dataclass
from pathlib import Path

import pytest
from suite_rig import DESTROY, SUITE, Bay, Run

import uahci

IN_FAULT = "device_fault::drive_is_not_in_it"


@dataclass(frozen=True)
class Case:
    test: str
    state: str
    option: str
    others: frozenset[str]


def load() -> list[Case]:
    states = tomllib.loads(Path(__file__).with_name("broken.toml").read_text())
    return [
        Case(test, state, option, frozenset(others))
        for state, tests in states.items()
        for test, entry in tests.items()
        for option, *others in [[entry] if isinstance(entry, str) else entry]
    ]


CASES = load()


def run_in(state: str, target: str) -> Run:
    """Runs the whole suite, and sees that it leaves the settings alone whatever it finds."""
    bay, is_faulted = Bay(target), "device-fault" in target
    before = None if is_faulted else bay.settings()
    name, _, lba = state.partition("=")
    run = bay.run(*DESTROY, *(["--unwritable", lba] if name == "unc" else []))
    assert run.errors == {}
    assert is_faulted or bay.settings() == before
    return run


def test_every_test_has_a_broken_drive() -> None:
    tests = Run.of(*SUITE, "--collect-only").collected
    assert sorted(case.test for case in CASES) == sorted(tests)
    assert len({case.option for case in CASES}) == len(CASES)


def test_every_way_to_break_a_drive_is_used() -> None:
    with pytest.raises(ValueError, match="expected one of") as refusal:
        uahci.Controller("sim,breaks=nothing")
    names = re.findall(r"[\w-]+", str(refusal.value).split("expected one of")[1].splitlines()[0])
    used = [case.option for case in CASES if case.option.startswith("breaks=")]
    assert sorted(used) == sorted(f"breaks={name}" for name in names)


@pytest.mark.parametrize("model", ["hdd", "ssd", "4kn"])
@pytest.mark.parametrize("state", dict.fromkeys(case.state for case in CASES))
def test_sound_drive_passes(model: str, state: str) -> None:
    run = run_in(state, f"sim:{model},{state}")
    assert run.failed.keys() == ({IN_FAULT} if state == "device-fault" else set()), run.failed
    wanted = {case.test for case in CASES if case.state == state}
    assert {test: run.skipped.get(test) for test in wanted - run.passed} == {}


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.option)
def test_broken_drive_fails_its_test_and_no_other(case: Case) -> None:
    run = run_in(case.state, f"sim:hdd,{case.state},{case.option}")
    anyway = {IN_FAULT} if case.state == "device-fault" else set()
    assert run.failed.keys() == {case.test} | case.others | anyway, run.failed
    # And not for a mistake in the test's own code.
    assert re.match(r"assert|AssertionError|Failed|uahci.*CommandError", run.failed[case.test])
    assert run.status == pytest.ExitCode.TESTS_FAILED
