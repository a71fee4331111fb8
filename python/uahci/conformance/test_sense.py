"""Sense data reporting, for commands that are not queued."""

import pytest

from uahci import Command, Result, Sense

from . import _ata as ata
from ._settings import enable_sense, keep_settings
from ._subject import Subject, claimed, premise

NONE = Sense(0, 0, 0)
NO_SENSE = "the drive has no sense data for a read beyond its last sector"


@pytest.fixture
def reporting(subject: Subject) -> None:
    enable_sense(subject)
    subject.needs_medium()


def request_sense(subject: Subject) -> Sense:
    lba = subject.send(ata.REQUEST_SENSE).check().lba or 0
    return Sense(lba >> 16 & 0xF, lba >> 8 & 0xFF, lba & 0xFF)


def sense_of(subject: Subject, failure: Result, otherwise: str) -> Sense:
    """A drive need not have sense data for each failure, unless its STATUS says that it has."""
    sense = request_sense(subject)
    premise(sense != NONE or ata.has_status(failure, ata.SENSE), otherwise)
    return sense


def provoke_sense(subject: Subject) -> Sense:
    """Leaves sense data with the drive, and says what it is."""
    subject.read_past_end()
    sense = request_sense(subject)
    premise(sense != NONE, NO_SENSE)
    subject.read_past_end()
    return sense


def test_reporting_can_be_switched(subject: Subject) -> None:
    """SET FEATURES C3h turns reporting on and off, and IDENTIFY word 120 shows which holds. While
    it is off, STATUS bit 1 means nothing.

    Source: HC580 p. 55, 9.2.9, and p. 255; HC310 p. 236.
    """
    found = subject.identity.sense_reporting
    claimed(found != "unsupported", "sense data reporting")
    keep_settings(subject)
    for count, state in (1, "enabled"), (0, "disabled"):
        subject.send(ata.set_features(0xC3, count)).check()
        assert subject.drive.identify().sense_reporting == state
    is_set = ata.has_status(subject.send(ata.CHECK_POWER_MODE), ata.SENSE)
    subject.reading("Sense data reporting was found", found)
    subject.reading("STATUS bit 1 while reporting is off", "set" if is_set else "clear")


def test_log_30h_agrees_with_identify(subject: Subject) -> None:
    """The IDENTIFY DEVICE data log also says that reporting is supported, and that it is on.

    Source: HC580 p. 55, 9.2.9; Linux's libata and Seagate's openSeaChest for the bits.
    """
    enable_sense(subject)
    supported, settings = subject.capabilities(3, 8), subject.capabilities(4, 8)
    claimed(supported and settings, "pages 3 and 4 of log 30h")
    assert (supported or 0) & 1 << 5, "SENSE DATA SUPPORTED is clear"
    assert (settings or 0) & 1 << 10, "SENSE DATA ENABLED is clear"


def test_failure_leaves_sense(subject: Subject, reporting: None) -> None:
    """Sense data for a read beyond the last sector blames the command: its key is Illegal Request
    or Aborted Command.

    Source: HC310 p. 236, which takes its keys from SPC-4; HC580 p. 55, 9.2.9.
    """
    sense = sense_of(subject, subject.read_past_end(), NO_SENSE)
    keys = {0x05: "Illegal Request", 0x0B: "Aborted Command"}
    assert sense.key in keys, str(sense)
    subject.reading("A read past the end has the sense key", keys[sense.key])


def test_unreadable_sector_is_a_medium_error(subject: Subject, reporting: None) -> None:
    """Sense data for a read of an unreadable sector is a Medium Error with code 11h.

    Source: HC310 p. 236, which takes its codes from SPC-4; HC580 p. 55, 9.2.9.
    """
    result = subject.send(subject.read(subject.spoil_a_sector()))
    premise(not result, "the drive reads a sector that was made unreadable")
    sense = sense_of(subject, result, "the drive has no sense data for an unreadable sector")
    assert (sense.key, sense.asc) == (0x03, 0x11), str(sense)


def test_status_announces_sense(subject: Subject, reporting: None) -> None:
    """A command that leaves sense data ends with STATUS bit 1 set, beside ERR if it failed.

    Source: HC580 p. 55, 9.2.9.
    """
    result = subject.read_past_end()
    premise(request_sense(subject) != NONE, NO_SENSE)
    assert ata.has_status(result, ata.SENSE), str(result)


def test_status_announces_nothing_else(subject: Subject, reporting: None) -> None:
    """With reporting on, a command that leaves no sense data ends with STATUS bit 1 clear.

    Source: HC580 p. 55, 9.2.9.
    """
    result = subject.send(subject.verify(subject.scratch)).check()
    premise(request_sense(subject) == NONE, "the drive has sense data after a good read")
    assert not ata.has_status(result, ata.SENSE), str(result)


def test_sense_is_given_once(subject: Subject, reporting: None) -> None:
    """Fetching sense data uses it up, and a second request gets zeros.

    Source: HC310 p. 236.
    """
    provoke_sense(subject)
    request_sense(subject)
    assert request_sense(subject) == NONE


def test_next_command_replaces_sense(subject: Subject, reporting: None) -> None:
    """Sense data is about the latest command, so a good one wipes out that of a failure.

    Source: HC310 p. 236.
    """
    provoke_sense(subject)
    subject.send(ata.CHECK_POWER_MODE).check()
    assert request_sense(subject) == NONE


def test_reading_log_10h_keeps_sense(subject: Subject, reporting: None) -> None:
    """A read of the NCQ error log is the exception, and leaves sense data to be fetched.

    Source: HC310 p. 236; the patches that give QEMU's disk sense data, after ACS-6.
    """
    subject.needs_log(ata.NCQ_ERROR)
    sense = provoke_sense(subject)
    subject.send(Command.read_log(ata.NCQ_ERROR)).check()
    assert request_sense(subject) == sense
