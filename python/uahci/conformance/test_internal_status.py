"""The Device Internal Status logs: 24h, which the host has captured, and 25h, which the drive
saves by itself."""

import re
import tempfile
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import BinaryIO

import pytest

from uahci import Command

from . import _ata as ata
from ._subject import Subject, premise, uninterrupted

CURRENT, SAVED = 0x24, 0x25
AVAILABLE, GENERATION = 382, 383
NONE_SAVED = "it takes a drive that has saved its internal status"

both = pytest.mark.parametrize("log", [CURRENT, SAVED], ids="{:02X}h".format)


@dataclass(frozen=True)
class Visit:
    """The headers seen around the first reading of log 25h. They are of log 24h, if it exists."""

    before: bytes
    saved: bytes
    after_header: bytes
    after_data: bytes


class Logs:
    """Reading log 25h clears its flag for good, so it is done once, and the tests share that."""

    def __init__(self, subject: Subject, folder: Path) -> None:
        self._subject, self._folder = subject, folder

    def read(self, log: int, page: int = 0, feature: int = 0) -> bytes:
        command = Command.read_log(log, page)
        command = Command(0x2F, feature=feature, count=1, lba=command.lba, read=ata.PAGE)
        # A capture can keep a disk busy for a while.
        return self._subject.send(command, timeout=120).check().data

    @cached_property
    def found(self) -> tuple[bytes, bytes]:
        """The header of log 24h, twice, before anything else was done."""
        self._subject.needs_log(CURRENT)
        return self.read(CURRENT), self.read(CURRENT)

    @cached_property
    def current(self) -> bytes:
        """The header of a new capture, or without consent of any that is there."""
        header = self.found[1]
        return self.read(CURRENT, feature=1) if self._subject.drive.writable else header

    @cached_property
    def visit(self) -> Visit:
        subject, size = self._subject, self._subject.needs_log(SAVED)
        # Only log 24h could say that there is nothing to lose, and that it does is under test.
        subject.needs_consent("clears the flag on the drive's saved internal status")
        mirror = CURRENT if subject.log_pages(CURRENT) else SAVED
        before = None
        if mirror == CURRENT:
            self.header(CURRENT)
            before = self.read(CURRENT)
        # Once the flag is clear, the copy may be the only one.
        with uninterrupted(), ExitStack() as files:
            is_waiting = before is None or before[AVAILABLE]
            copy = files.enter_context(self._new_copy()) if is_waiting else None
            saved = self.read(SAVED)
            if copy is None and any(areas(saved)):
                copy = files.enter_context(self._new_copy())
            after_header, last = self.read(mirror), min(max(areas(saved)), size - 1)
            if copy is not None:
                copy.write(saved)
                for page in range(1, last + 1, 128):
                    copy.write(subject.drive.read_log(SAVED, page, min(128, last + 1 - page)))
        return Visit(before or saved, saved, after_header, self.read(mirror))

    def _new_copy(self) -> BinaryIO:
        name = re.sub(r"[^\w-]", "_", f"saved-status-{self._subject.identity.serial}-")
        descriptor, path = tempfile.mkstemp(".bin", name, self._folder)
        self._subject.note(f"what log 25h held is kept in {path}")
        return open(descriptor, "wb")

    def header(self, log: int) -> bytes:
        return self.current if log == CURRENT else self.visit.saved

    def filled_header(self, log: int) -> bytes:
        header = self.header(log)
        if log == CURRENT and not any(areas(header)):
            self._subject.needs_consent("has the drive capture its internal status")
        premise(any(areas(header)), NONE_SAVED if log == SAVED else "the capture is empty")
        return header


def areas(header: bytes) -> list[int]:
    """The last page of each of the three areas."""
    return [ata.number(header, at, 2) for at in (8, 10, 12)]


@pytest.fixture(scope="session")
def _logs(_subject: Subject, pytestconfig: pytest.Config) -> Logs:
    return Logs(_subject, pytestconfig.invocation_params.dir)


@pytest.fixture
def logs(subject: Subject, _logs: Logs) -> Logs:
    premise(not subject.locked, "the drive is locked by a password")
    return _logs


@both
def test_header_names_its_log(logs: Logs, log: int) -> None:
    """The first byte of each log is its own address.

    Source: HC580 p. 219 and p. 221.
    """
    assert logs.header(log)[0] == log


@both
def test_reserved_bytes_are_zero(logs: Logs, log: int) -> None:
    """Bytes 1 to 3, 7 and 14 to 381 of the header hold nothing.

    Source: HC580 p. 219 and p. 221.
    """
    assert ata.nonzero(logs.header(log), range(1, 4), range(7, 8), range(14, 382)) == []


@both
def test_areas_nest(logs: Logs, log: int) -> None:
    """All three areas begin at page 1, and none that is in use ends before an earlier one.

    Source: HC580 p. 219 to 221.
    """
    ends = [last for last in areas(logs.filled_header(log)) if last]
    assert ends == sorted(ends)


@both
def test_areas_fit_the_log(subject: Subject, logs: Logs, log: int) -> None:
    """Every area ends within the size that the log directory gives.

    Source: HC580 p. 219 to 221.
    """
    assert max(areas(logs.filled_header(log))) < subject.log_pages(log)


@both
def test_last_page_can_be_read(subject: Subject, logs: Logs, log: int) -> None:
    """The drive gives any page within the directory's size, be it in use or not.

    Source: HC580 p. 219 and p. 221.
    """
    logs.header(log)
    assert subject.send(Command.read_log(log, subject.log_pages(log) - 1))


def test_capture_stays_as_it_is(subject: Subject, logs: Logs) -> None:
    """A capture does not change until the host asks for another, so it can be read in pieces.

    Source: HC580 p. 219.
    """
    last = min(max(areas(logs.filled_header(CURRENT))), subject.log_pages(CURRENT) - 1, 64)
    first = subject.drive.read_log(CURRENT, 1, last)
    subject.sleep(1)
    is_same = subject.drive.read_log(CURRENT, 1, last) == first
    assert is_same, f"pages 1 to {last} changed between two reads"


def test_capture_is_no_new_generation(subject: Subject, logs: Logs) -> None:
    """The generation number counts what the drive saves by itself, not what the host asks for.

    Source: HC580 p. 221.
    """
    subject.needs_log(SAVED)
    logs.header(CURRENT)
    subject.needs_consent("has the drive capture its internal status")
    before = logs.read(CURRENT)[GENERATION]
    # The drive may happen to save its status once, but not with each request.
    generations = [before] + [logs.read(CURRENT, feature=1)[GENERATION] for _ in range(2)]
    assert len(set(generations)) < 3, f"the generation went {generations}"


def test_flag_is_0_or_1(logs: Logs) -> None:
    """SAVED DATA AVAILABLE has no other values than these two.

    Source: HC580 p. 221.
    """
    assert logs.found[0][AVAILABLE] in (0, 1)


def test_reading_log_24h_keeps_the_flag(logs: Logs) -> None:
    """Log 24h tells that saved data is waiting, and goes on telling it.

    Source: HC580 p. 219 to 221.
    """
    first, second = logs.found
    premise(first[AVAILABLE], NONE_SAVED)
    assert second[AVAILABLE]


def test_log_24h_mirrors_log_25h(subject: Subject, logs: Logs) -> None:
    """The flag and the generation in log 24h are those of log 25h.

    Source: HC580 p. 219 to 221.
    """
    subject.needs_log(CURRENT)
    visit = logs.visit
    # The drive may have saved anew in between, or cleared the flag before it sent the page.
    assert visit.saved[GENERATION] in (visit.before[GENERATION], visit.after_header[GENERATION])
    if visit.saved[AVAILABLE] and visit.saved[GENERATION] == visit.before[GENERATION]:
        assert visit.before[AVAILABLE], "log 24h did not tell of the data in log 25h"
    # Zeros match on a drive that mirrors nothing.
    premise(visit.before[AVAILABLE] or visit.saved[GENERATION], NONE_SAVED)


def test_flag_means_that_there_is_data(logs: Logs) -> None:
    """When the flag is set, log 25h has at least one page of saved data.

    Source: HC580 p. 221.
    """
    premise(logs.visit.before[AVAILABLE], NONE_SAVED)
    assert any(areas(logs.visit.saved))


def test_reading_log_25h_clears_the_flag(subject: Subject, logs: Logs) -> None:
    """Once saved data has been read, the flag is clear. The header may be enough for that.

    Source: HC580 p. 221, which leaves open whether the header is part of the data.
    """
    visit = logs.visit
    premise(visit.before[AVAILABLE] and any(areas(visit.saved)), NONE_SAVED)
    is_same = visit.after_data[GENERATION] == visit.before[GENERATION]
    premise(is_same, "the drive saved its status anew while it was read")
    assert not visit.after_data[AVAILABLE]
    by = "a page of data" if visit.after_header[AVAILABLE] else "the header"
    subject.reading("The flag of log 25h is cleared by reading", by)
