"""Runs the conformance suite in this process, on a simulated drive that outlives the run."""

import contextlib
import io
from dataclasses import dataclass, field
from typing import Any, Self
from unittest import mock

import pytest

import uahci
import uahci._pytest_run

SUITE = ["--pyargs", "uahci.conformance"]
DESTROY = ["--destroy", "all"]


class Bay:
    """Stands in for `Controller`, so that the drive can be looked at before and after a run."""

    simulated = True

    def __init__(self, target: str) -> None:
        self.controller = uahci.Controller(target + ",virtual-clock")
        self._drive: uahci.Drive | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def drive(self, **options: Any) -> uahci.Drive:
        if self._drive is not None:
            self._drive.close()
        self._drive = self.controller.drive(history=65536, **options)
        return self._drive

    def sent(self) -> list[uahci.Command]:
        """What the drive has been sent since it was last opened."""
        assert self._drive is not None
        return [result.command for result in self._drive.history]

    def settings(self) -> dict[str, object]:
        """All of IDENTIFY, and what SCT can set. It raises if a fill is running."""
        drive = self.drive()
        drive.identify()
        state: dict[str, object] = {f"word {at}": it for at, it in enumerate(drive.identity.words)}
        for query in (3, 2, 1), (3, 2, 2), (3, 4, 1), (3, 4, 2), (4, 2, 1), (4, 2, 2), (4, 2, 3):
            state[str(query)] = drive.sct_command(uahci.sct_key(*query)).sct_word
        state["log 30h"] = drive.execute(uahci.Command.read_log(0x30, 4)).data
        return state

    def run(self, *arguments: str, only: str = "uahci.conformance") -> "Run":
        with mock.patch.object(uahci._pytest_run, "Controller", lambda _: self):
            run = Run.of("--pyargs", only, "--drive", "sim", *arguments)
        assert self.controller.violations() == []
        return run


@dataclass
class Run:
    """What came of a run. A test is named as `module::test`, without their `test_`."""

    status: int = -1
    output: str = ""
    collected: list[str] = field(default_factory=list)
    passed: set[str] = field(default_factory=set)
    failed: dict[str, str] = field(default_factory=dict)
    errors: dict[str, str] = field(default_factory=dict)
    """Failures of a setup or a teardown."""
    skipped: dict[str, str] = field(default_factory=dict)
    properties: dict[str, list[tuple[str, object]]] = field(default_factory=dict)

    @classmethod
    def of(cls, *arguments: str) -> Self:
        run, output = cls(), io.StringIO()
        quick = ["-q", "-s", "--tb=line", "-p", "no:cacheprovider", "-p", "no:logging"]
        with contextlib.redirect_stdout(output), contextlib.redirect_stderr(output):
            run.status = pytest.main([*quick, *arguments], plugins=[_Recorder(run)])
        run.output = output.getvalue()
        return run

    @property
    def readings(self) -> set[object]:
        return {it for each in self.properties.values() for name, it in each if name == "reading"}


class _Recorder:
    def __init__(self, run: Run) -> None:
        self._run = run

    @staticmethod
    def _name(item: pytest.Item) -> str:
        return f"{item.path.stem.removeprefix('test_')}::{item.name.removeprefix('test_')}"

    def pytest_collection_finish(self, session: pytest.Session) -> None:
        self._run.collected = [self._name(item) for item in session.items]
        self._run.properties = {self._name(item): item.user_properties for item in session.items}

    def pytest_runtest_makereport(self, item: pytest.Item, call: pytest.CallInfo[None]) -> None:
        run, name = self._run, self._name(item)
        if call.excinfo is None:
            run.passed |= {name} if call.when == "call" else set()
        elif call.excinfo.errisinstance(pytest.skip.Exception):
            run.skipped[name] = str(call.excinfo.value)
        else:
            (run.failed if call.when == "call" else run.errors)[name] = call.excinfo.exconly()
