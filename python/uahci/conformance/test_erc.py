"""SCT Error Recovery Control. Limits are in tenths of a second."""

import pytest

from . import _ata as ata
from ._power import cycle_power, needs_power_switch
from ._settings import keep_settings
from ._subject import Subject, claimed, premise

SET, GET, GET_POWER_ON = 1, 2, 4
READ, WRITE = TIMERS = 1, 2
# The manuals' minimum.
USUAL_LEAST = 65


@pytest.fixture(autouse=True)
def erc(subject: Subject) -> None:
    subject.needs_sct(subject.identity.supports_erc, "SCT Error Recovery Control")
    keep_settings(subject)


def limit(subject: Subject, timer: int) -> int:
    return subject.sct(ata.ERC, GET, timer).check().sct_word or 0


def stated_least(subject: Subject) -> int:
    return ata.number(subject.status().page, 216, 2)


def needs_way_back(subject: Subject) -> None:
    for timer in TIMERS:
        is_taken = subject.sct(ata.ERC, SET, timer, limit(subject, timer))
        premise(is_taken, "the drive refuses the limit that it has, which could not be put back")


def change(subject: Subject, timer: int, *unlike: int) -> int:
    """Sets a limit that any drive should take, and that neither timer has."""
    least = max(USUAL_LEAST, min(stated_least(subject), 0xFF00))
    taken = {limit(subject, READ), limit(subject, WRITE), *unlike}
    value = next(value for value in range(least + 5, least + 50, 10) if value not in taken)
    subject.sct(ata.ERC, SET, timer, value).check()
    return value


def test_limit_is_read_back(subject: Subject) -> None:
    """Each timer gives back the limit that was set: the low byte in COUNT, the high in LBA 7:0.

    Source: HC310 p. 101; HC580 p. 96.
    """
    needs_way_back(subject)
    for timer in TIMERS:
        assert change(subject, timer) == limit(subject, timer)
        long = max(0x0122, stated_least(subject))
        subject.sct(ata.ERC, SET, timer, long).check()
        assert limit(subject, timer) == long


def test_timers_are_separate(subject: Subject) -> None:
    """Setting the limit for reads leaves that for writes as it was, and the other way round.

    Source: HC310 p. 101; HC580 p. 96.
    """
    needs_way_back(subject)
    for timer, other in (READ, WRITE), (WRITE, READ):
        before = limit(subject, other)
        change(subject, timer)
        assert limit(subject, other) == before


def test_zero_lifts_the_limit(subject: Subject) -> None:
    """A limit of 0, which stands for none, is taken although it is below the minimum.

    Source: HC310 p. 101.
    """
    for timer in TIMERS:
        if limit(subject, timer):
            needs_way_back(subject)
        subject.sct(ata.ERC, SET, timer, 0).check()
        change(subject, timer)
        subject.sct(ata.ERC, SET, timer, 0).check()
        assert limit(subject, timer) == 0


def test_short_limit_is_refused_or_kept(subject: Subject) -> None:
    """A limit below the drive's minimum is refused, with 0006h for reads and 0007h for writes, and
    changes nothing. A drive that states no minimum may take it instead.

    Source: HC310 p. 94 and p. 101; smartmontools for the minimum in SCT Status.
    """
    needs_way_back(subject)
    least = stated_least(subject)
    short = (least or USUAL_LEAST) - 1
    premise(short, "no limit is below this drive's minimum")
    for timer, code in (READ, 0x0006), (WRITE, 0x0007):
        before = change(subject, timer)
        result = subject.sct(ata.ERC, SET, timer, short)
        if least or not result:
            subject.assert_refused(result, code)
        assert limit(subject, timer) == (short if result else before)
        subject.reading(f"An ERC limit of {short / 10} s", "taken" if result else "refused")


def test_unknown_timer_is_refused(subject: Subject) -> None:
    """There are two timers, and asking for a third is refused with 0005h.

    Source: HC310 p. 94 and p. 101.
    """
    subject.assert_refused(subject.sct(ata.ERC, GET, 3), 0x0005)


def test_unknown_function_is_refused(subject: Subject) -> None:
    """Error Recovery Control has no function 0, and refuses it with 0004h.

    Source: HC310 p. 94 and p. 101.
    """
    subject.needs_consent("sends a command whose effect is not defined")
    subject.assert_refused(subject.sct(ata.ERC, 0, READ), 0x0004)


def test_power_on_limit_is_separate(subject: Subject) -> None:
    """Where a drive has limits for power-on, setting the present limit does not change them.

    Source: HC580 p. 96; HC310 p. 101 for a drive without them.
    """
    result = subject.sct(ata.ERC, GET_POWER_ON, READ)
    subject.reading("ERC limits for power-on", "there" if result else "not there")
    claimed(result, "ERC limits for power-on")
    needs_way_back(subject)
    change(subject, READ, result.sct_word or 0)
    assert subject.sct(ata.ERC, GET_POWER_ON, READ).check().sct_word == result.sct_word


def test_power_cycle_drops_the_limit(subject: Subject) -> None:
    """A limit that the host has set lasts only until the power goes.

    Source: HC310 p. 101.
    """
    needs_power_switch(subject)
    needs_way_back(subject)
    # Not a round number, which the drive might come up with by itself.
    value = change(subject, READ) + 3
    subject.sct(ata.ERC, SET, READ, value).check()
    premise(limit(subject, READ) == value, "the drive does not keep a limit")
    cycle_power(subject)
    assert limit(subject, READ) != value
