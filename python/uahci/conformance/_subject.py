"""The drive under test: what it claims, what may be done to it, and what must be undone.

A way back is noted before the change that it undoes, so no moment for Ctrl-C lies between them.
"""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import pytest

from uahci import Command, CommandError, Drive, Error, Identify, Result, UnsupportedError, sct_key
from uahci._pytest_run import Route, busy_with, look

from . import _ata as ata
from ._ata import Status

_FEWEST_SECTORS = 4096


@dataclass(frozen=True)
class Options:
    longest_fill: float
    unwritable: int | None
    power_cycle: str | None


def premise(holds: object, otherwise: str) -> None:
    """Skips a test that cannot judge its rule. A premise that is a rule has a test of its own."""
    __tracebackhide__ = True
    if not holds:
        pytest.skip(otherwise)


def claimed(is_claimed: object, what: str) -> None:
    __tracebackhide__ = True
    premise(is_claimed, f"the drive does not claim {what}")


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Holds Ctrl-C and its like back until the block has ended."""
    held: list[int] = []

    def release() -> None:
        if held:
            signal.raise_signal(held[0])

    with ExitStack() as handlers:
        handlers.callback(release)
        if threading.current_thread() is threading.main_thread():
            for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
                before = signal.signal(number, lambda number, _: held.append(number))
                handlers.callback(signal.signal, number, before)
        yield


class Subject:
    def __init__(self, drive: Drive, options: Options) -> None:
        self.drive, self.options = drive, options
        self.now, self.sleep = drive.controller.now, drive.controller.sleep
        self.faulted = False
        self._had_consent = drive.writable
        self._is_first, self._is_sanitizing = True, False
        self._undo = ExitStack()
        self._properties: list[tuple[str, object]] = []
        self._directories: dict[Route, dict[int, int] | Error] = {}

    # A test's beginning and end.

    def begin(self, properties: list[tuple[str, object]]) -> None:
        drive, self._properties = self.drive, properties
        # The suite does not start its fills through the binding, and fetches sense data itself.
        for name, value in ("interrupt", True), ("auto_sense", False):
            self._undo.callback(setattr, drive, name, getattr(drive, name))
            setattr(drive, name, value)
        if self.faulted:
            return
        # A test of somebody else's may have started one since the drive was opened.
        if busy := busy_with(look(drive, drive.sct_route)):
            pytest.skip(busy)
        self.faulted = ata.has_status(self.send(ata.CHECK_POWER_MODE), ata.DF)
        was_first, self._is_first = self._is_first, False
        if self.faulted:
            assert was_first, "the drive has gone into DEVICE FAULT during the run"
        elif was_first:
            self._is_sanitizing = self._finds_sanitize()
        premise(not self._is_sanitizing, "a Sanitize is running, or has failed")

    def _finds_sanitize(self) -> bool:
        if not self.word(59) & 1 << 12 or not self.send(self.verify(0)).aborted:
            return False
        result = self.send(ata.SANITIZE_STATUS)
        return bool((result.count or 0) & 1 << 14) if result else (result.lba or 0) & 0xFF == 1

    def undo(self, action: Callable[[], object]) -> None:
        """Has `action` done when the test ends, however it ends. The latest comes first."""
        self._undo.callback(action)

    def put_back(self) -> None:
        with uninterrupted():
            self._undo.close()

    def reading(self, question: str, answer: str) -> None:
        """Says in the result which way this drive goes where makers differ."""
        self._properties.append(("reading", f"{question}: {answer}"))

    def note(self, text: str) -> None:
        self._properties.append(("note", text))

    # What the drive claims.

    @property
    def identity(self) -> Identify:
        return self.drive.identity

    def word(self, index: int) -> int:
        """A word of IDENTIFY, or 0 if the drive does not vouch for it."""
        words = self.identity.words
        voucher = {82: 83, 83: 83, 84: 84, 85: 87, 86: 87, 87: 87, 119: 119}.get(index)
        is_valid = voucher is None or words[voucher] >> 14 == 1
        return words[index] if is_valid and words[index] != 0xFFFF else 0

    @property
    def locked(self) -> bool:
        return self.word(128) & 0b101 == 0b101

    def directory(self, route: Route) -> dict[int, int] | Error:
        """The size of each log, or why that is unknown. A directory that hangs is tried once."""
        if route not in self._directories:
            try:
                self._directories[route] = self.drive.log_directory(route)
            except (CommandError, UnsupportedError) as error:
                if self.drive.offline:
                    raise
                self._directories[route] = error
        return self._directories[route]

    def log_pages(self, address: int, route: Route = "gpl") -> int:
        directory = self.directory(route)
        return 0 if isinstance(directory, Error) else directory.get(address, 0)

    def capabilities(self, page: int, at: int) -> int | None:
        """A qword of the IDENTIFY DEVICE data log, if the drive has it and calls it valid."""
        if self.log_pages(ata.IDENTIFY_DATA) <= page:
            return None
        result = self.send(Command.read_log(ata.IDENTIFY_DATA, page))
        qword = ata.number(result.data, at, 8)
        return qword if qword >> 63 and result.data[2] == page else None

    # What a test needs. Each skips it, with the reason, if that is lacking.

    def needs_log(self, address: int, route: Route = "gpl") -> int:
        pages, directory = self.log_pages(address, route), self.directory(route)
        premise(
            not isinstance(directory, CommandError), f"the log directory is unread: {directory}"
        )
        claimed(pages, f"log {address:02X}h" + " through SMART" * (route == "smart"))
        return pages

    def needs_smart(self) -> None:
        claimed(self.identity.smart != "unsupported", "SMART")
        premise(self.identity.smart == "enabled", "SMART is switched off")

    def needs_route(self, route: Route) -> None:
        has = {"smart": self.identity.smart != "unsupported", "gpl": self.identity.supports_gpl}
        claimed(has[route], route.upper())

    def needs_sct(self, is_claimed: bool = True, what: str = "SCT") -> None:
        claimed(self.identity.supports_sct and is_claimed, what)
        premise(not self.locked, "the drive is locked by a password")

    def needs_no_self_test(self) -> None:
        premise(not self.is_testing_itself(), "a self-test is running, which this could end")

    def needs_leave_to_reset(self) -> None:
        self.needs_no_self_test()
        if self.word(79) & 1 << 6:
            return
        # Without software settings preservation, a reset is much like a power cycle.
        premise(not self.word(128) & 2, "a link reset would lock the drive, which has a password")
        if self.word(128) & 1 << 3 or self.word(82) & 1 << 10:
            self.needs_consent("may lift a security freeze or a limit on capacity")

    def needs_medium(self) -> None:
        """Also shows that a read fails for the reason that the test gives it, and no other."""
        premise(not self.locked, "the drive is locked by a password")
        premise(len(self.sound) >= _FEWEST_SECTORS, f"it takes {_FEWEST_SECTORS} good sectors")
        self.send(self.read(self.scratch)).check()

    def needs_consent(self, deed: str = "destroys data") -> None:
        premise(self._had_consent, f"{deed}, so it needs --destroy")
        assert self.drive.writable, "this may no longer be the drive that --destroy was given for"
        self.needs_no_self_test()
        self.needs_medium()

    # The medium.

    @property
    def sound(self) -> range:
        """The longest stretch of sectors that has none known to be bad."""
        bad, end = self._suspect, self.identity.sectors
        if not bad or bad.start >= end:
            return range(end)
        return max(range(bad.start), range(bad.stop, end), key=len)

    def is_sound(self, lbas: range) -> bool:
        return lbas.stop <= self._suspect.start or lbas.start >= self._suspect.stop

    @property
    def _suspect(self) -> range:
        """Around --unwritable. It is a physical sector that goes bad, with every LBA in it."""
        if self.options.unwritable is None:
            return range(0)
        start = self.options.unwritable // 64 * 64
        return range(start, start + 64)

    def physical_sector(self, lba: int) -> range:
        count = self.identity.physical_sector_size // self.identity.sector_size
        start = lba // count * count
        return range(start, min(start + count, self.identity.sectors))

    @property
    def scratch(self) -> int:
        """Where tests write: the start of a physical sector, high enough to need every LBA byte."""
        return self.sound[len(self.sound) * 3 // 4] // 64 * 64

    def mark(self, lba: int, count: int = 1) -> bytes:
        """Puts on the medium, and returns, data that it has never held."""
        data = os.urandom(count * self.identity.sector_size)
        self.drive.write(lba, data)
        self.drive.flush()
        return data

    def spoil_a_sector(self) -> int:
        """Makes a sector unreadable until the test ends, in the way that the drive does not log."""
        claimed(self.identity.supports_lba48 and self.word(119) & 4, "WRITE UNCORRECTABLE")
        self.needs_consent()
        lbas = self.physical_sector(self.scratch + 64)
        lba, count = lbas.start, len(lbas)

        def mend() -> None:
            self.mark(lba, count)
            assert self.send(self.verify(lba, count)), f"LBA {lba} is left unreadable"

        self.mark(self.scratch, 64)
        self.undo(mend)
        self.send(Command(0x45, feature=0xAA, lba=lba, count=count)).check()
        return lba

    # Commands.

    def send(
        self, command: Command, data: bytes | None = None, timeout: float | None = None
    ) -> Result:
        """Gives the drive's answer, good or bad. A time-out or a bad link is none, and raises."""
        result = self.drive.execute(command, data, timeout=timeout)
        return result if result.failure == "device" else result.check()

    def verify(self, lba: int, count: int = 1) -> Command:
        return Command(0x42 if self.identity.supports_lba48 else 0x40, lba=lba, count=count)

    def read(self, lba: int) -> Command:
        opcode = 0x25 if self.identity.supports_lba48 else 0xC8
        return Command(opcode, lba=lba, count=1, read=self.identity.sector_size)

    def read_past_end(self) -> Result:
        """Provokes a failure that does no harm."""
        result = self.send(self.read(self.identity.sectors))
        premise(not result, "the drive does not fail a read beyond its last sector")
        return result

    def is_testing_itself(self) -> bool:
        # Some drives have self-tests that IDENTIFY does not claim.
        if self.identity.smart != "enabled":
            return False
        result = self.send(ata.SMART_READ_DATA)
        if result.aborted and not self.identity.supports_self_test:
            return False
        return result.check().data[363] >> 4 == 0xF

    def status(self, route: Route | None = None) -> Status:
        command = Command.read_log(ata.SCT_COMMAND, route=route or self.drive.sct_route)
        return Status(self.send(command).check().data)

    def sct(self, action: int, function: int, *words: int, timeout: float | None = None) -> Result:
        command = Command.write_log(ata.SCT_COMMAND, route=self.drive.sct_route)
        return self.send(command, sct_key(action, function, *words), timeout)

    def assert_refused(self, result: Result, code: int) -> None:
        """Fails unless the drive aborted an SCT command, and SCT Status gives this reason."""
        __tracebackhide__ = True
        assert result.aborted, f"the drive did not abort it: {result}"
        given = self.status().code
        assert given == code, f"the extended status is {given:04X}h, and not {code:04X}h"
