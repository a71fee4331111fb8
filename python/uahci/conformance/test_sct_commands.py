"""How a drive accounts for SCT commands, and above all for those that it must refuse."""

import pytest

from uahci import Command, Result

from . import _ata as ata
from ._subject import Subject, claimed, premise

READ_TABLE, NO_TABLE, HISTORY = 1, 0, 2
GET, FEATURES, UNKNOWN_FEATURE = 2, (1, 2, 3), 0x000D


@pytest.fixture
def tables(subject: Subject) -> None:
    subject.needs_sct(subject.identity.supports_data_tables, "SCT data tables")


def read_data(subject: Subject, pages: int = 1) -> Result:
    return subject.send(Command.read_log(ata.SCT_DATA, 0, pages, route=subject.drive.sct_route))


def harmless_command(subject: Subject) -> tuple[int, int, int]:
    """The action, function and word of a query that the drive has."""
    identity = subject.identity
    claimed(identity.supports_sct, "SCT")
    if identity.supports_erc:
        return ata.ERC, GET, 2
    if identity.supports_data_tables:
        return ata.DATA_TABLE, READ_TABLE, HISTORY
    claimed(identity.supports_feature_control, "any SCT command that only asks")
    # IDENTIFY claims Feature Control, and no one feature of it.
    for feature in FEATURES:
        result = subject.sct(ata.FEATURE_CONTROL, GET, feature)
        if result or result.sct_word != UNKNOWN_FEATURE:
            return ata.FEATURE_CONTROL, GET, feature
    pytest.skip("the drive has none of the features 1 to 3 of Feature Control")


def provoke_refusal(subject: Subject) -> Result:
    """Asks for a table that no drive has, whether or not it has any."""
    subject.needs_sct()
    result = subject.sct(ata.DATA_TABLE, READ_TABLE, NO_TABLE)
    premise(not result, "the drive does not refuse table 0")
    return result


def test_status_names_the_last_command(subject: Subject) -> None:
    """After an SCT command that succeeded, SCT Status has its action and function, and code 0.

    Source: HC310 p. 97; Hitachi P7K500 8.21.2.3.3.
    """
    command = harmless_command(subject)
    subject.needs_sct()
    # So that neither an old success nor the same command from before can pass for the answer.
    subject.sct(ata.DATA_TABLE, READ_TABLE, NO_TABLE)
    subject.sct(*command).check()
    if command[0] == ata.DATA_TABLE:
        read_data(subject).check()
    status = subject.status()
    assert (status.command, status.code) == (command[:2], ata.SUCCESS)


def test_status_keeps_its_code_when_read(subject: Subject) -> None:
    """A read of SCT Status is no SCT command, so a second read shows the same code as the first.

    Source: HC310 p. 97 and p. 100.
    """
    provoke_refusal(subject)
    first, second = subject.status(), subject.status()
    premise(first.code != ata.SUCCESS, "SCT Status does not show a refusal")
    assert (second.command, second.code) == (first.command, first.code)


def test_refusal_has_its_code_in_the_registers(subject: Subject) -> None:
    """An SCT command fails with ERR and ABRT alone, and with the extended status in the
    registers: its low byte in COUNT, its high byte in LBA 7:0.

    Source: HC310 p. 100, table 62.
    """
    result = provoke_refusal(subject)
    code = subject.status().code
    assert code != ata.SUCCESS, "SCT Status calls the refused command a success"
    assert (result.error, result.sct_word) == (ata.ABRT, code)


def test_unknown_action_is_refused(subject: Subject) -> None:
    """The reserved action code 0 is refused with 0010h.

    Source: HC310 p. 94; Fujitsu MHW2120BS table 5.26.
    """
    subject.needs_sct()
    subject.needs_consent("sends a command whose effect is not defined")
    subject.assert_refused(subject.sct(0, 1), 0x0010)


def test_unknown_table_is_refused(subject: Subject, tables: None) -> None:
    """There is no data table 0, and asking for it is refused with 0011h.

    Source: HC580 p. 99; Fujitsu MHW2120BS table 5.26.
    """
    subject.assert_refused(subject.sct(ata.DATA_TABLE, READ_TABLE, NO_TABLE), 0x0011)


def test_data_without_a_command_is_refused(subject: Subject, tables: None) -> None:
    """Once a command's data has been read, another read of log E1h is refused with 000Bh.

    Source: HC310 p. 94; Fujitsu MHW2120BS table 5.26.
    """
    subject.sct(ata.DATA_TABLE, READ_TABLE, HISTORY).check()
    read_data(subject).check()
    subject.assert_refused(read_data(subject), 0x000B)


def test_too_much_data_is_refused(subject: Subject, tables: None) -> None:
    """A read of two blocks from a command that has one is refused with 0003h.

    Source: HC310 p. 94; Fujitsu MHW2120BS table 5.26.
    """
    can_ask = subject.drive.controller.capabilities["multi_block_pio"]
    premise(can_ask, "the controller moves only one block in a PIO command")
    subject.sct(ata.DATA_TABLE, READ_TABLE, HISTORY).check()
    subject.assert_refused(read_data(subject, pages=2), 0x0003)


def test_locked_drive_refuses_commands(subject: Subject) -> None:
    """While a password locks the drive, it refuses SCT commands with 0012h.

    Source: HC580 p. 85; HC310 p. 94.
    """
    premise(subject.locked, "it takes a drive that is locked by a password")
    result = subject.sct(*harmless_command(subject))
    assert result.aborted, f"the drive did not abort it: {result}"
    assert result.sct_word == 0x0012
