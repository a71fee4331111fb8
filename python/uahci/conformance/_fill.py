"""Write Same as the tests send it.

Drives differ a thousandfold in how long a fill takes, so the sizes come from a measurement. Every
fill has content of its own, so that what an earlier one left cannot pass for its work.
"""

import os
import random
from dataclasses import dataclass
from functools import cached_property

import pytest

from uahci import Command, Result

from . import _ata as ata
from ._ata import Status
from ._subject import Subject, claimed, premise

PATTERN, SECTOR, FOREGROUND = 0x0001, 0x0002, 0x0100
# Their bits in the IDENTIFY DEVICE data log.
_FUNCTION_BITS = {0x0001: 16, 0x0002: 17, 0x0101: 24, 0x0102: 25}
# How long a fill should last that a test wants to watch, in seconds.
_WATCHED = 10.0
# For a fill whose length nobody knows yet.
_PATIENCE = 600.0

TOO_QUICK = "the fill was over before it could be watched"


@dataclass(frozen=True)
class Fill:
    """A Write Same that has been sent."""

    lbas: range
    content: bytes
    """The pattern, low byte first, or the sector."""
    key: Result
    """The answer to the key sector."""
    result: Result
    """The answer to the last command of it."""


class Filler:
    def __init__(self, subject: Subject) -> None:
        self._subject = subject

    @cached_property
    def _functions(self) -> list[int]:
        """IDENTIFY claims all four, unless the IDENTIFY DEVICE data log names some."""
        bits = self._subject.capabilities(3, 144) or 0
        named = [function for function, bit in _FUNCTION_BITS.items() if bits >> bit & 1]
        return named or list(_FUNCTION_BITS)

    def choose(self, *functions: int) -> int:
        """The first of these functions that the drive claims."""
        have = [function for function in functions if function in self._functions]
        claimed(have, f"Write Same function {functions[0]:04X}h")
        return have[0]

    @property
    def background(self) -> int:
        return self.choose(PATTERN, SECTOR)

    @property
    def foreground(self) -> int:
        return self.choose(FOREGROUND | PATTERN, FOREGROUND | SECTOR)

    @property
    def either(self) -> int:
        return self.choose(FOREGROUND | PATTERN, FOREGROUND | SECTOR, PATTERN, SECTOR)

    def send(self, function: int, lbas: range, count: int | None = None) -> Fill:
        """Sends a fill, which does not outlive the test. `count` is for its key sector."""
        subject, size = self._subject, self._subject.identity.sector_size
        has_sector = function & 0xFF == SECTOR
        # Four different bytes show their order, and no SSD can store them by a mere TRIM.
        pattern = bytes(random.SystemRandom().sample(range(1, 255), 4))
        fields = [lbas.start, len(lbas) if count is None else count]
        key = b"".join(field.to_bytes(8, "little") for field in fields)
        key += b"" if has_sector else pattern
        words = [ata.number(key, at, 2) for at in range(0, len(key), 2)]
        timeout = _PATIENCE if function & FOREGROUND else 60.0
        subject.undo(self.stop)
        result = first = subject.sct(ata.WRITE_SAME, function, *words, timeout=timeout)
        if not has_sector:
            return Fill(lbas, pattern, first, result)
        sector = os.urandom(size)
        data = sector + bytes(-size % ata.PAGE)
        is_whole = subject.drive.controller.capabilities["multi_block_pio"]
        step = len(data) if is_whole else ata.PAGE
        write = Command.write_log(ata.SCT_DATA, 0, step // ata.PAGE, route=subject.drive.sct_route)
        for at in range(0, len(data), step):
            result = result and subject.send(write, data[at : at + step], timeout)
        return Fill(lbas, sector, first, result)

    def wait(self, patience: float = _PATIENCE) -> Status:
        """Reads SCT Status until no fill is running."""
        subject, began = self._subject, self._subject.now()
        while (status := subject.status()).running:
            waited = subject.now() - began
            assert waited < patience, f"the fill has not ended in {duration(waited)}: {status}"
            subject.sleep(min(max(waited / 4, 0.002), 10))
        return status

    def run(self, function: int, lbas: range, count: int | None = None) -> Fill:
        """Sends a fill that takes seconds at most, and sees it succeed."""
        premise(self._subject.is_sound(lbas), "--unwritable is in the way")
        fill = self.send(function, lbas, count)
        fill.result.check()
        status = self.wait()
        assert status.code == ata.SUCCESS, f"the fill failed: {status}"
        return fill

    def run_whole(self) -> Status:
        """Fills every sector, in the background so that Ctrl-C can end it."""
        lbas = range(self._subject.identity.sectors)
        patience = self.patience(len(lbas))
        self.send(self.background, lbas, count=0).result.check()
        status = self.wait(patience)
        premise(status.code != ata.INTERRUPTED, "reading SCT Status ends this drive's fills")
        assert status.code == ata.SUCCESS, f"the fill failed: {status}"
        return status

    def stop(self) -> None:
        subject = self._subject
        # A drive that breaks the rule for one command may keep it for another.
        for command in ata.CHECK_POWER_MODE, ata.IDENTIFY:
            if not subject.status().running:
                return
            subject.send(command)
        if subject.status().running:
            subject.drive.reset()
        assert not subject.status().running, "the drive is left filling: nothing ends the fill"

    def wrote(self, fill: Fill, lba: int) -> bool:
        """Whether a sector has the fill's content. No manual gives a pattern's order of bytes."""
        sector = self._subject.drive.read(lba)
        if len(fill.content) > 4:
            return sector == fill.content
        return sorted(sector[:4]) == sorted(fill.content) and sector[4:] == sector[:-4]

    # Fills that last.

    @cached_property
    def _pace(self) -> tuple[float, float]:
        """The seconds that any fill takes, and those that each sector adds."""
        subject, sound = self._subject, self._subject.sound

        def time(count: int) -> float:
            began = subject.now()
            self.run(self.either, sound[:count])
            return subject.now() - began

        count = 64
        least = spent = min(time(count), time(count))
        while count < len(sound) and spent < 0.25 + 3 * least:
            count = min(count * 8, len(sound))
            spent = time(count)
        return least, max(spent - least, 0) / count

    def seconds(self, sectors: int) -> float:
        """About how long the drive works on a fill of this size."""
        return sectors * self._pace[1]

    def patience(self, sectors: int) -> float:
        """How long to wait for it. Inner tracks and a full cache are slower than the sample."""
        return _PATIENCE + 10 * self.seconds(sectors)

    def lasting(self, seconds: float = _WATCHED) -> range:
        """Sectors whose fill takes that long and outlasts many commands, or as near as can be."""
        least, each = self._pace
        sound = self._subject.sound
        count = int(min(max(seconds, 10 * least) / max(each, 1e-15), len(sound) * 3 // 4))
        return sound[-count:]

    def is_slow(self, lbas: range) -> bool:
        """Whether the work on them stands out from the time that the commands take."""
        return self.seconds(len(lbas)) > 0.1 + 3 * self._pace[0]

    def start(self, lbas: range | None = None) -> tuple[Fill, Status]:
        """Starts a background fill, and sees it running."""
        function = self.background
        fill = self.send(function, lbas or self.lasting())
        fill.result.check()
        status = self._subject.status()
        premise(status.code == ata.SUCCESS or status.running, f"the fill ended early: {status}")
        premise(status.running, TOO_QUICK)
        return fill, status

    def after_interruption(self, fill: Fill) -> Status:
        """SCT Status after another command, unless the fill got to its end before that came."""
        status = self._subject.status()
        if not status.running and status.code != ata.INTERRUPTED:
            premise(status.code != 0x0009, "the fill met a bad sector")
            premise(not self.wrote(fill, fill.lbas[-1]), TOO_QUICK)
        return status

    def interrupt(self, fill: Fill) -> Status:
        self._subject.send(ata.IDENTIFY)
        status = self.after_interruption(fill)
        premise(not status.running, "IDENTIFY DEVICE does not end this drive's fills")
        return status

    def unwritable(self) -> int:
        """The sector that --unwritable names, once a write of it has been seen to fail."""
        subject, lba = self._subject, self._subject.options.unwritable
        if lba is None:
            pytest.skip("it takes a sector that cannot be written, so it needs --unwritable")
        if lba >= subject.identity.sectors:
            pytest.fail(f"--unwritable {lba} is beyond the drive's last sector", pytrace=False)
        claimed(subject.word(84) & 1 << 6, "WRITE DMA FUA EXT, which would prove --unwritable")
        # A write of part of a physical sector also fails if that is merely unreadable.
        lbas = subject.physical_sector(lba)
        data = os.urandom(len(lbas) * subject.identity.sector_size)
        result = subject.send(Command(0x3D, lba=lbas.start, count=len(lbas), write=len(data)), data)
        premise(not result, f"the drive can write LBA {lba}, which --unwritable names")
        return lba


def duration(seconds: float) -> str:
    unit, size = ("h", 3600) if seconds >= 7200 else ("min", 60) if seconds >= 120 else ("s", 1)
    return f"{seconds / size:.0f} {unit}"
