"""The pytest plugin: `--drive`, `--destroy`, and the fixtures `drive` and `writable_drive`.

pytest loads this into every run on a machine that has the wheel. So the options exist only in a
run that uses them, and never take a name from a project or another plugin; and without `--drive`
no hook looks at a test.
"""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable, Generator, Iterator
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from . import Drive
    from ._pytest_run import DriveRun

NO_DRIVE = "say which drive to test with --drive TARGET, such as --drive sim:hdd"
_RUN = "uahci-drive"


def _serial(text: str) -> str:
    if not text.strip():
        raise argparse.ArgumentTypeError("give a serial number, as `uahci report` does, or `all`")
    return text.strip()


def _lba(text: str) -> int:
    try:
        lba = int(text[:-1], 16) if text.lower().endswith("h") else int(text, 0)
    except ValueError:
        lba = -1
    if not 0 <= lba < 1 << 48:
        raise argparse.ArgumentTypeError(f"{text!r} is not an LBA, such as 1000 or 0x3e8")
    return lba


def _seconds(text: str) -> float:
    try:
        seconds = float(text[:-1]) * {"s": 1, "m": 60, "h": 3600}[text[-1:]]
    except (KeyError, ValueError):
        seconds = math.nan
    if not 0 < seconds <= 1000 * 3600:
        raise argparse.ArgumentTypeError(f"{text!r} is not a time up to 1000h, such as 90s or 30h")
    return seconds


_OPTIONS: dict[str, dict[str, Any]] = {
    "--drive": {
        "metavar": "TARGET",
        "action": "append",
        "help": "the drive to test, such as 0000:03:00.0/2, sim0/1 or sim:hdd",
    },
    "--destroy": {
        "metavar": "SERIAL|all",
        "action": "append",
        "type": _serial,
        "help": "let tests destroy the data on the drive, if it has this serial number",
    },
    "--sct-route": {
        "choices": ("smart", "gpl"),
        "help": "how SCT travels (default: by SMART, unless the drive has only GPL)",
    },
    "--longest-fill": {
        "metavar": "TIME",
        "type": _seconds,
        "help": "conformance: the most that one fill of the whole drive may take (default 5m)",
    },
    "--unwritable": {
        "metavar": "LBA",
        "type": _lba,
        "help": "conformance: a sector that the drive is known to be unable to write",
    },
    "--power-cycle": {
        "metavar": "COMMAND",
        "help": "conformance: a shell command that switches the drive's power off and on",
    },
}


def _dest(option: str) -> str:
    return "uahci" + option[1:].replace("-", "_")


def _is_free(parser: pytest.Parser, option: str) -> bool:
    try:
        return bool(parser.parse_known_and_unknown_args([f"{option}=0"])[1])
    except pytest.UsageError:
        return False


@pytest.hookimpl(hookwrapper=True)
def pytest_load_initial_conftests(
    early_config: pytest.Config, parser: pytest.Parser, args: list[str]
) -> Generator[None, None, None]:
    """Adds the options, once the project's own conftest.py has had its pick of names."""
    yield
    named = {word.partition("=")[0] for word in args} & _OPTIONS.keys()
    if early_config.known_args_namespace.help or any(_is_free(parser, it) for it in named):
        group = parser.getgroup("uahci", "SATA drives (uahci)")
        for option in [option for option in _OPTIONS if _is_free(parser, option)]:
            group.addoption(option, dest=_dest(option), **_OPTIONS[option])


def pytest_configure(config: pytest.Config) -> None:
    given = {option: config.getoption(_dest(option), None) for option in _OPTIONS}
    targets = given["--drive"]
    if targets is None:
        for option in (option for option, value in given.items() if value is not None):
            raise pytest.UsageError(f"{option} is about a drive: {NO_DRIVE}")
        return
    if len(targets) > 1:
        raise pytest.UsageError("a run tests one drive; start a run for each --drive")
    if config.getoption("numprocesses", None):
        raise pytest.UsageError("a drive takes one test at a time; leave out -n, or give -n 0")

    from ._pytest_run import DriveRun

    run = DriveRun(targets[0], given["--destroy"] or [], given["--sct-route"])
    config.pluginmanager.register(run, _RUN)


def _run_of(config: pytest.Config) -> DriveRun:
    run: DriveRun | None = config.pluginmanager.get_plugin(_RUN)
    if run is None:
        pytest.fail(NO_DRIVE, pytrace=False)
    return run


@pytest.fixture(scope="session", name="_uahci_drive")
def _opened(
    pytestconfig: pytest.Config, record_testsuite_property: Callable[[str, object], None]
) -> Iterator[Drive]:
    """The drive, under a name that shows which tests use it and that no project overrides."""
    run = _run_of(pytestconfig)
    drive = run.open()
    for name, value in run.about.items():
        record_testsuite_property(name, value)
    if run.busy:
        pytest.skip(run.busy)
    yield drive
    run.close()


@pytest.fixture(scope="session")
def drive(_uahci_drive: Drive) -> Drive:
    """The `uahci.Drive` that --drive names. It is read-only unless --destroy covers it."""
    return _uahci_drive


@pytest.fixture
def writable_drive(_uahci_drive: Drive) -> Drive:
    """The same drive, for a test that destroys data. Without --destroy the test is skipped."""
    if not _uahci_drive.writable:
        pytest.skip("destroys data, so it needs --destroy")
    return _uahci_drive
