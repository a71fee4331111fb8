"""The NCQ Command Error log, 10h. The driver reads it as it recovers, and tells what it said."""

from dataclasses import dataclass

import pytest

from uahci import Command, Result

from . import _ata as ata
from ._settings import enable_sense, keep_settings
from ._subject import Subject, claimed, premise


@dataclass(frozen=True)
class Incident:
    result: Result
    next: Result
    """Of the command after it."""
    page: bytes
    """Log 10h, read once more."""


@pytest.fixture(autouse=True)
def ncq(subject: Subject) -> None:
    claimed(subject.identity.ncq_depth, "NCQ")
    subject.needs_log(ata.NCQ_ERROR)
    premise(subject.drive.queue().depth, "this controller and drive cannot queue commands")
    subject.needs_medium()
    # A drive that gets this wrong has its link reset.
    subject.needs_leave_to_reset()
    keep_settings(subject)


def provoke(subject: Subject, lba: int | None = None, count: int = 1) -> Incident:
    """Has a queued read fail: by default, one beyond the last sector."""
    drive = subject.drive
    lba = subject.identity.sectors if lba is None else lba
    command = Command.read_queued(lba, count)
    queue, buffer = drive.queue(), drive.controller.buffer(count * subject.identity.sector_size)
    subject.undo(lambda: revive(subject))
    subject.undo(queue.drain)
    queue.submit(command, buffer)
    (result,) = queue.drain()
    if result:
        # The tests of STATUS see this only if it is so without the queue too.
        assert subject.send(Command.read_dma(lba, count)), "a read that must fail passes if queued"
        pytest.skip("the drive does not fail a queued read that it cannot do")
    if result.failure != "device":
        result.check()
    incident = Incident(
        result,
        subject.send(ata.CHECK_POWER_MODE),
        subject.send(Command.read_log(ata.NCQ_ERROR)).data,
    )
    revive(subject)
    return incident


def revive(subject: Subject) -> None:
    if not subject.send(ata.CHECK_POWER_MODE):
        subject.drive.reset()


def logged(subject: Subject, lba: int | None = None, count: int = 1) -> Incident:
    incident = provoke(subject, lba, count)
    premise(incident.result.blame == "ncq-error-log", "log 10h does not name the failed command")
    return incident


def test_log_names_the_tag(subject: Subject) -> None:
    """When a queued command fails, the log has its tag, with the NQ bit clear.

    Source: HC580 p. 210.
    """
    # Tags go round, and a log that always had the same one would be right once.
    for result in [provoke(subject).result for _ in range(3)]:
        assert result.blame == "ncq-error-log", f"it did not name tag {result.tag}"


def test_log_has_the_registers(subject: Subject) -> None:
    """The log has the failed command's STATUS, with ERR, and an ERROR that gives the reason.

    Source: HC580 p. 210.
    """
    result = logged(subject).result
    assert ata.has_status(result, ata.ERR), str(result)
    assert (result.error or 0) & (ata.IDNF | ata.ABRT), str(result)


def test_log_has_the_address(subject: Subject) -> None:
    """The log has the address of an unreadable sector, in two halves with DEVICE between them.

    Source: HC580 p. 210.
    """
    bad = subject.spoil_a_sector()
    assert logged(subject, bad - 16, 32).result.lba == bad


def test_log_has_sense(subject: Subject) -> None:
    """On a drive that claims NCQ autosense, the log also has a sense key for the failure.

    Source: HC580 p. 210.
    """
    claimed(subject.identity.supports_ncq_autosense, "NCQ autosense")
    if subject.identity.sense_reporting != "unsupported":
        enable_sense(subject)
    sense = logged(subject).result.sense
    assert sense is not None and sense.key != 0


def test_reading_the_log_ends_the_error(subject: Subject) -> None:
    """Once the log has been read, the drive takes commands again without a reset.

    Source: Linux's libata, which relies on it; the patches that give QEMU's disk the log.
    """
    assert logged(subject).next


def test_log_adds_up(subject: Subject) -> None:
    """The last byte of the log makes all 512 add up to zero.

    Source: HC580 p. 210.
    """
    page = logged(subject).page
    premise(any(page), "the drive gives log 10h only once, and the driver has had it")
    assert sum(page) % 256 == 0
