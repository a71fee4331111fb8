"""The log directory, and the pages with a checksum. That of log 10h is with the NCQ errors."""

import pytest

from uahci import UnsupportedError
from uahci._pytest_run import Route

from . import _ata as ata
from ._subject import Subject, claimed, premise

LOGS = [
    (0x01, "smart"),
    (0x03, "gpl"),
    (0x06, "smart"),
    (0x07, "gpl"),
    (0x09, "smart"),
    (0x11, "gpl"),
]


def assert_adds_up(data: bytes) -> None:
    __tracebackhide__ = True
    pages = [data[at : at + ata.PAGE] for at in range(0, len(data), ata.PAGE)]
    wrong = [number for number, page in enumerate(pages) if sum(page) % 256]
    assert not wrong, f"the checksum is wrong in page {', '.join(map(str, wrong[:16]))}"
    premise(any(data), "the drive gives only zeros, which add up whatever it does")


def test_directory_is_there(subject: Subject) -> None:
    """A drive that claims General Purpose Logging gives the directory of its logs.

    Source: Linux's libata and smartmontools, which find every log by it.
    """
    subject.needs_route("gpl")
    directory = subject.directory("gpl")
    premise(not isinstance(directory, UnsupportedError), str(directory))
    assert isinstance(directory, dict), str(directory)


def test_identify_adds_up(subject: Subject) -> None:
    """If byte 510 of the IDENTIFY data is A5h, its 512 bytes add up to zero.

    Source: smartmontools, which checks it.
    """
    page = subject.send(ata.IDENTIFY).check().data
    claimed(page[510] == 0xA5, "a checksum in IDENTIFY")
    assert_adds_up(page)


@pytest.mark.parametrize("feature", [0xD0, 0xD1], ids=["data", "thresholds"])
def test_smart_page_adds_up(subject: Subject, feature: int) -> None:
    """The 512 bytes of the SMART data add up to zero, and so do those of the thresholds.

    Source: smartmontools, which checks them.
    """
    subject.needs_smart()
    result = subject.send(ata.smart(feature))
    # The command for the thresholds is obsolete.
    claimed(feature == 0xD0 or not result.aborted, "SMART thresholds")
    assert_adds_up(result.check().data)


@pytest.mark.parametrize(("log", "route"), LOGS, ids=[f"{log:02X}h" for log, _ in LOGS])
def test_log_adds_up(subject: Subject, log: int, route: Route) -> None:
    """Each page of the error logs, the self-test logs and the PHY counters adds up to zero.

    Source: smartmontools, which checks them.
    """
    if log != 0x11:
        subject.needs_smart()
    # SMART needs no directory, and IDENTIFY claims its error log and its self-tests.
    is_implied = subject.word(84) & {0x01: 1, 0x06: 2}.get(log, 0)
    has_directory = isinstance(subject.directory(route), dict)
    pages = 1 if is_implied and not has_directory else subject.needs_log(log, route)
    # The others have one page, whatever room the directory gives them.
    pages = pages if log in (0x03, 0x07) else 1
    assert_adds_up(subject.drive.read_log(log, 0, pages, route=route))
