"""DEVICE FAULT. No command brings it about, so most of this takes a drive that is in it."""

import pytest

from uahci import Command, Result

from . import _ata as ata
from ._subject import Subject, premise


@pytest.fixture
def faulted(any_subject: Subject) -> Subject:
    premise(any_subject.faulted, "it takes a drive that is in DEVICE FAULT")
    return any_subject


def is_aborted_in_fault(result: Result) -> bool:
    has_bits = ata.has_status(result, ata.DF) and ata.has_status(result, ata.ERR)
    return has_bits and bool((result.error or 0) & ata.ABRT)


def test_drive_is_not_in_it(any_subject: Subject) -> None:
    """A drive that is fit to hold data has DF clear. One that keeps every rule below still fails.

    Source: HC580 p. 55, 9.2.6.
    """
    assert not any_subject.faulted, "the drive is in DEVICE FAULT"


def test_commands_are_aborted(faulted: Subject) -> None:
    """In DEVICE FAULT commands are aborted with DF set, even those that need no medium.

    Source: HC580 p. 55, 9.2.6.
    """
    for command in ata.CHECK_POWER_MODE, Command(0x40, count=1), ata.SMART_READ_DATA:
        result = faulted.send(command)
        assert is_aborted_in_fault(result), str(result)


def test_identify_shows_it(faulted: Subject) -> None:
    """IDENTIFY DEVICE is aborted as well, or on some drives answered. Either way DF is set.

    Source: HC580 p. 55, 9.2.6; a public report of a WD30EZRX that answered.
    """
    result = faulted.send(ata.IDENTIFY)
    assert ata.has_status(result, ata.DF), str(result)
    assert result.ok or is_aborted_in_fault(result), str(result)
    faulted.reading("IDENTIFY DEVICE in DEVICE FAULT", "answered" if result else "aborted")


def test_sense_is_a_hardware_error(faulted: Subject) -> None:
    """REQUEST SENSE DATA EXT succeeds with 04h/44h/00h, an internal failure of the hardware. A
    drive without that ability aborts it like any other command.

    Source: HC580 p. 55, 9.2.6.
    """
    result = faulted.send(ata.REQUEST_SENSE)
    if result:
        assert (result.lba or 0) & 0xFFFFF == 0x44400, str(result)
    else:
        assert is_aborted_in_fault(result), str(result)
    faulted.reading("Sense data in DEVICE FAULT", "given" if result else "not given")


def test_link_reset_does_not_clear_it(faulted: Subject) -> None:
    """Nothing short of a power cycle takes a drive out of DEVICE FAULT.

    Source: HC580 p. 55, 9.2.6.
    """
    premise(faulted.drive.writable, "a failing drive may not survive this, so it needs --destroy")
    faulted.drive.reset()
    assert ata.has_status(faulted.send(ata.CHECK_POWER_MODE), ata.DF)
