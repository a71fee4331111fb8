"""STATUS and ERROR, on a drive that works."""

from . import _ata as ata
from ._subject import Subject, premise


def test_success_has_no_error_bits(subject: Subject) -> None:
    """ERR is clear only if every bit of ERROR is.

    Source: HC580 p. 55, 9.2.8.
    """
    subject.needs_medium()
    for command in ata.CHECK_POWER_MODE, subject.verify(subject.scratch):
        result = subject.send(command).check()
        assert result.error == 0, str(result)


def test_failure_has_an_error_bit(subject: Subject) -> None:
    """ERR is set only if some bit of ERROR gives the reason.

    Source: HC580 p. 55, 9.2.8.
    """
    subject.needs_medium()
    result = subject.read_past_end()
    assert result.error, str(result)


def test_read_past_the_end_fails(subject: Subject) -> None:
    """A read of the sector after the last one fails, as not found or as aborted.

    Source: Linux's libata for IDNF; QEMU's disk for ABRT.
    """
    subject.needs_medium()
    result = subject.send(subject.read(subject.identity.sectors))
    assert ata.has_status(result, ata.ERR), str(result)
    premise(result.error, "the drive fails commands with no bit in ERROR")
    names = {ata.IDNF: "IDNF", ata.ABRT: "ABRT", ata.IDNF | ata.ABRT: "IDNF and ABRT"}
    assert result.error in names, str(result)
    subject.reading("A read past the end fails with", names[result.error])


def test_verify_past_the_end_fails(subject: Subject) -> None:
    """READ VERIFY is a read but for its data, and so fails beyond the last sector too.

    Source: Linux's libata, which answers SCSI's VERIFY with it.
    """
    subject.needs_medium()
    result = subject.send(subject.verify(subject.identity.sectors))
    assert ata.has_status(result, ata.ERR), str(result)


def test_unreadable_sector_is_named(subject: Subject) -> None:
    """A READ VERIFY that meets an unreadable sector fails with UNC, and with that sector's address.

    Source: smartmontools and Linux's libata, which both go by it.
    """
    bad = subject.spoil_a_sector()
    result = subject.send(subject.verify(bad - 16, 32))
    assert ata.has_status(result, ata.ERR) and (result.error or 0) & ata.UNC, str(result)
    assert result.lba == bad
