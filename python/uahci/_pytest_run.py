"""A pytest run with `--drive`: opening the drive, and telling what came of the tests on it."""

from __future__ import annotations

import signal
import threading
from collections import Counter
from collections.abc import Generator
from contextlib import ExitStack
from typing import Any, Literal

import pytest

from . import Command, Controller, Drive, Error, ReadOnlyError

Route = Literal["smart", "gpl"]

DEVICE_FAULT = 0x20
_SHOWN_COMMANDS = 16
_SHOWN_EVENTS = 8
# The names of the properties that the summary lists, and their headings.
_LISTED = {"reading": "Where makers differ:", "note": "Notes:"}


def is_running(status: bytes) -> bool:
    """Whether either sign in an SCT Status page shows a command at work in the background."""
    # A drive without SCT may answer the read with all ones.
    return status[10] == 5 or status[14:16] == b"\xff\xff" and status[:2] != b"\xff\xff"


def look(drive: Drive, route: Route) -> bytes | None:
    """Reads SCT Status, if the drive gives it. Any other failure leaves a fill possible."""
    result = drive.execute(Command.read_log(0xE0, route=route))
    return None if result.aborted or (result.status or 0) & DEVICE_FAULT else result.check().data


def busy_with(status: bytes | None) -> str | None:
    """Why a drive with this SCT Status must be left alone, if it must."""
    if status is None or not is_running(status):
        return None
    lba = int.from_bytes(status[40:48], "little")
    return f"the drive is busy with a fill, at LBA {lba}, which any test would end"


def spin_up(drive: Drive) -> None:
    """Identifies the drive, and starts one that powered up in standby and waits to be told."""
    if drive.identify().words[2] in (0x37C8, 0x738C):
        drive.execute(Command(0xEF, feature=0x07), timeout=60).check()
        drive.identify()


class DriveRun:
    """The hooks of such a run. It is registered as a plugin of its own."""

    def __init__(self, target: str, destroy: list[str], route: Route | None) -> None:
        self.about = {"target": target}
        self.busy: str | None = None
        self._target, self._destroy, self._route = target, destroy, route
        self._drive: Drive | None = None
        self._exits = ExitStack()
        self._outcomes: dict[str, str] = {}
        self._skips: Counter[str] = Counter()
        self._listed: dict[tuple[str, object], None] = {}
        self._old_events: list[str] = []
        self._checked_nothing = False

    def open(self) -> Drive:
        if self._drive is None:
            try:
                self._drive = self._open()
            except ReadOnlyError as error:
                raise pytest.UsageError(f"--destroy: {error}; nothing was changed") from None
            except (Error, ValueError, OSError) as error:
                raise pytest.UsageError(f"--drive {self._target}: {error}") from None
        return self._drive

    def close(self) -> None:
        self._exits.close()

    def _open(self) -> Drive:
        self._stop_on_signals()
        controller = self._exits.enter_context(Controller(self._target))
        self.about["simulated"] = str(controller.simulated).lower()
        drive = controller.drive()
        self.busy = busy_with(self._look_first(drive))
        if self.busy:
            return drive
        if self._destroy:
            drive.close()
            drive = controller.drive(destroy=self._destroy)
        if self._route:
            drive.sct_route = self._route
        # A drive in DEVICE FAULT need not answer, and can be tested all the same.
        answer = drive.execute(Command(0xEC))
        if answer.ok or not (answer.status or 0) & DEVICE_FAULT:
            spin_up(drive)
            identity = drive.identity
            self.about.update(
                model=identity.model, firmware=identity.firmware, serial=identity.serial
            )
        return drive

    def _look_first(self, drive: Drive) -> bytes | None:
        """IDENTIFY would tell the route to SCT Status, but would end a fill."""
        status = look(drive, self._route or "smart")
        is_second_try = status is None and self._route is None
        if is_second_try:
            status = look(drive, "gpl")
        # The next SCT command replaces the verdict, which someone may be waiting for.
        if status is not None and status[16:18] == b"\2\0" and not is_running(status):
            code = int.from_bytes(status[14:16], "little")
            note = f"a fill from before this run had ended with {code:04X}h"
            if is_second_try and code == 0x0008:
                note += ", perhaps by this run's first command: use --sct-route gpl on this drive"
            self._listed["note", note] = None
        return status

    def _stop_on_signals(self) -> None:
        """Has `kill` and a closed terminal act like Ctrl-C, so that fixtures are torn down."""
        if threading.current_thread() is threading.main_thread():
            for number in signal.SIGTERM, signal.SIGHUP:
                if signal.getsignal(number) == signal.SIG_DFL:
                    signal.signal(number, signal.default_int_handler)
                    self._exits.callback(signal.signal, number, signal.SIG_DFL)

    def _title(self) -> str:
        about = self.about
        title = about["target"] + (" (simulated)" if about.get("simulated") == "true" else "")
        if "model" in about:
            title += f": {about['model']}, firmware {about['firmware']}, serial {about['serial']}"
        return "".join(it if it.isprintable() else "?" for it in title)

    def pytest_collection_finish(self, session: pytest.Session) -> None:
        # Here a drive that cannot be had is one message, and not an error for each test.
        if not session.config.getoption("collectonly") and any(map(_uses_drive, session.items)):
            self.open()

    def pytest_runtest_logstart(self) -> None:
        self._old_events = [] if self._drive is None else self._drive.events

    @pytest.hookimpl(hookwrapper=True)
    def pytest_runtest_makereport(self, item: pytest.Item) -> Generator[None, Any, None]:
        report: pytest.TestReport = (yield).get_result()
        if not _uses_drive(item):
            return
        if report.when == "call" or not report.passed:
            self._outcomes[report.nodeid] = report.outcome
        if report.skipped and isinstance(report.longrepr, tuple):
            self._skips[report.longrepr[2].removeprefix("Skipped: ")] += 1
        self._listed.update(dict.fromkeys(it for it in report.user_properties if it[0] in _LISTED))
        if report.failed and self._drive is not None and not self._drive.closed:
            text = "\n".join(map(str, self._drive.history[-_SHOWN_COMMANDS:]))
            if (events := self._drive.events) != self._old_events:
                # The list has a limit, at which it no longer grows.
                new = events[len(self._old_events) :] or events
                text += "\n\nOn the port:\n" + "\n".join(new[-_SHOWN_EVENTS:])
            # Unlike the report's own sections, those of a traceback reach JUnit's file too.
            title = f"last commands to {self._drive.name}"
            if hasattr(report.longrepr, "addsection"):
                report.longrepr.addsection(title, text)  # type: ignore[union-attr]
            else:
                report.sections.append((title, text))

    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        is_dry = any(session.config.getoption(it, False) for it in ("collectonly", "setuponly"))
        ran = any(outcome != "skipped" for outcome in self._outcomes.values())
        if not ran and not is_dry and session.testscollected and session.exitstatus == 0:
            self._checked_nothing = True
            session.exitstatus = pytest.ExitCode.NO_TESTS_COLLECTED

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        if not self._outcomes and not self._checked_nothing:
            return
        write, count = terminalreporter.write_line, Counter(self._outcomes.values())
        terminalreporter.section("drive")
        write(self._title())
        for name, heading in _LISTED.items():
            if values := [value for it, value in self._listed if it == name]:
                write("\n  ".join([heading, *map(str, values)]))
        if self._skips:
            reasons = (f"{times:3}  {reason}" for reason, times in self._skips.most_common())
            write("\n  ".join(["Not checked:", *reasons]))
        write(f"{count['passed']} passed, {count['failed']} failed, {count['skipped']} not checked")
        if self._checked_nothing:
            write("NOT A PASS: no test ran on the drive", red=True, bold=True)

    def pytest_unconfigure(self) -> None:
        self.close()


def _uses_drive(item: pytest.Item) -> bool:
    request = getattr(item, "_request", None) or item
    return "_uahci_drive" in getattr(request, "fixturenames", ())
