"""The SCT Status page."""

import pytest

from uahci import Command

from . import _ata as ata
from ._ata import Status
from ._settings import disable_smart
from ._subject import Subject, claimed, premise

# The extremes are sampled, so the present temperature can be a little ahead of them.
LAG = 2


@pytest.fixture
def status(subject: Subject) -> Status:
    subject.needs_sct()
    status = subject.status()
    premise(status.format in (2, 3), f"no manual has the layout of format {status.format}")
    return status


def temperatures(status: Status) -> list[int | None]:
    """The present one; the lowest and highest since power-on; those of the drive's life."""
    values = [None if it == -128 else it for it in memoryview(status.page[200:205]).cast("b")]
    if is_early(status):
        values[1] = values[3] = None
    return values


def is_early(status: Status) -> bool:
    return not ata.nonzero(status.page, range(201, 204, 2), range(206, 214))


def assert_ascending(*values: int | None) -> None:
    given = [value for value in values if value is not None]
    premise(len(given) > 1, "the drive gives no temperatures to compare")
    is_sound = all(low <= high + LAG for at, low in enumerate(given) for high in given[at:])
    assert is_sound, f"these are not in ascending order: {given}"


def enter_standby(subject: Subject) -> None:
    claimed(subject.word(82) & 1 << 3, "power management")
    subject.needs_no_self_test()
    if not is_in_standby(subject):
        subject.undo(lambda: subject.send(subject.verify(subject.scratch)))
    subject.send(ata.STANDBY_IMMEDIATE).check()
    premise(is_in_standby(subject), "the drive does not stay in standby")


def is_in_standby(subject: Subject) -> bool:
    return (subject.send(ata.CHECK_POWER_MODE).check().count or 0) & 0xFF <= 1


def test_format_is_known(subject: Subject) -> None:
    """A drive that claims SCT gives its status in format 3, or in the older format 2.

    Source: HC310 p. 97; Hitachi P7K500 8.21.2.3.3; Hitachi 7K160 for format 2.
    """
    subject.needs_sct()
    format = subject.status().format
    assert format in (2, 3)
    subject.reading("SCT Status format", str(format))


def test_level_is_known(subject: Subject, status: Status) -> None:
    """The SCT level is 1, or 0 on a drive that treats the field as obsolete.

    Source: HC310 p. 97; Hitachi P7K500 8.21.2.3.3; smartmontools for 0.
    """
    level = ata.number(status.page, 4, 2)
    assert level in (0, 1)
    subject.reading("SCT level", str(level))


def test_only_one_flag_is_used(status: Status) -> None:
    """Of the 32 status flags, none but Segment Initialized is ever set.

    Source: HC310 p. 97; Hitachi P7K500 8.21.2.3.3.
    """
    flags = ata.number(status.page, 6, 4)
    assert flags in (0, 1), f"the flags are {flags:08X}h"


def test_reserved_bytes_are_zero(status: Status) -> None:
    """Bytes 11 to 13, 20 to 39 and 48 to 199 hold nothing.

    Source: HC310 p. 97; Hitachi P7K500 8.21.2.3.3.
    """
    assert ata.nonzero(status.page, range(11, 14), range(20, 40), range(48, 200)) == []


def test_temperature_is_within_its_extremes(subject: Subject, status: Status) -> None:
    """The temperature lies between the lowest and highest given beside it. All are signed, and
    80h stands for none.

    Source: HC310 p. 97; Hitachi P7K500 8.21.2.3.3; Hitachi 7K160 for a page without minimums.
    """
    now, low, high, _, _ = temperatures(status)
    assert_ascending(low, now, high)
    subject.reading("Lowest temperatures", "left out" if is_early(status) else "given")


def test_lifetime_extremes_are_the_widest(status: Status) -> None:
    """No temperature in the page lies outside the extremes of the drive's whole life.

    Source: HC310 p. 97; Hitachi P7K500 8.21.2.3.3.
    """
    *recent, lowest, highest = temperatures(status)
    premise((lowest, highest) != (None, None), "the drive gives no temperatures to compare")
    given = [value for value in recent if value is not None]
    assert_ascending(lowest, min(given, default=None), max(given, default=None), highest)


def test_state_of_a_drive_at_work(subject: Subject, status: Status) -> None:
    """A drive that has just read a sector calls itself active, unless a self-test or off-line
    collection is going on.

    Source: HC310 p. 97; Hitachi P7K500 8.21.2.3.3.
    """
    subject.needs_medium()
    assert subject.status().state in ((0, 3, 4) if subject.is_testing_itself() else (0, 4))


def test_state_in_standby(subject: Subject, status: Status) -> None:
    """In standby the state is 1, or stays 0 on a drive that does not report power states.

    Source: HC310 p. 97; Fujitsu MHW2120BS table 5.24 for 0.
    """
    enter_standby(subject)
    state = subject.status().state
    assert state in (0, 1)
    subject.reading("Drive state in standby", "1 (standby)" if state else "0 (active)")


def test_state_in_a_self_test(subject: Subject, status: Status) -> None:
    """While a self-test runs in the background the state is 3.

    Source: HC310 p. 97; Hitachi P7K500 8.21.2.3.3.
    """
    claimed(subject.identity.supports_self_test, "self-tests")
    subject.needs_smart()
    if not subject.is_testing_itself():
        subject.needs_consent("adds to the self-test log")
        subject.undo(lambda: subject.send(ata.smart(0xD4, 0x7F)).check())
        subject.send(ata.smart(0xD4, 0x01)).check()
    was_testing = subject.is_testing_itself()
    state = subject.status().state
    premise(was_testing and subject.is_testing_itself(), "the self-test was over too soon")
    assert state == 3


def test_reading_it_wakes_no_drive(subject: Subject, status: Status) -> None:
    """A drive in standby gives its status and stays in standby.

    Source: Hitachi 7K3000 9.18.2.3.
    """
    enter_standby(subject)
    subject.status()
    assert is_in_standby(subject)


def test_both_routes_give_it(subject: Subject, status: Status) -> None:
    """SMART READ LOG and READ LOG EXT give the same status, but for what changes by itself.

    Source: HC580 p. 85.
    """
    subject.needs_route("smart")
    subject.needs_route("gpl")
    by_smart, by_gpl = subject.status("smart"), subject.status("gpl")
    assert (by_smart.page[:10], by_smart.command) == (by_gpl.page[:10], by_gpl.command)


def test_it_is_there_with_smart_off(subject: Subject, status: Status) -> None:
    """SMART READ LOG gives the status even while SMART is switched off.

    Source: HC580 p. 85.
    """
    subject.needs_route("smart")
    if subject.identity.smart == "enabled":
        disable_smart(subject)
    result = subject.send(Command.read_log(ata.SCT_COMMAND, route="smart"))
    assert result.check().data[:6] == status.page[:6]
