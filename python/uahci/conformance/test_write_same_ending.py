"""What ends a background Write Same, and what must not."""

import pytest

from uahci import Command
from uahci._pytest_run import Route

from . import _ata as ata
from ._fill import TOO_QUICK, Filler
from ._subject import Subject, premise


@pytest.mark.parametrize("route", ["smart", "gpl"])
def test_reading_the_status_does_not(subject: Subject, filler: Filler, route: Route) -> None:
    """A background fill runs to its end, and to code 0, however often SCT Status is read.

    Source: HC310 p. 100.
    """
    subject.needs_route(route)
    function, lbas = filler.background, filler.lasting(2)
    fill = filler.send(function, lbas)
    fill.result.check()
    looks, step = 0, max(filler.seconds(len(lbas)) / 8, 0.01)
    while (status := subject.status(route)).running:
        looks += 1
        assert looks < 1000, f"the fill does not end: {status}"
        subject.sleep(step)
    assert status.code == ata.SUCCESS
    assert filler.wrote(fill, lbas[-1])
    premise(looks, TOO_QUICK)


@pytest.mark.parametrize("name", ["identify", "check-power-mode", "read-verify", "read-log"])
def test_any_other_command_does(subject: Subject, filler: Filler, name: str) -> None:
    """Every command but a read of SCT Status ends a background fill, however harmless it is.

    Source: HC310 p. 100.
    """
    if name == "read-log":
        subject.needs_log(ata.SCT_COMMAND)
    commands = {
        "identify": ata.IDENTIFY,
        "check-power-mode": ata.CHECK_POWER_MODE,
        "read-verify": subject.verify(subject.scratch),
        "read-log": Command.read_log(0),
    }
    fill, _ = filler.start()
    subject.send(commands[name])
    assert not filler.after_interruption(fill).running


def test_that_command_is_carried_out(subject: Subject, filler: Filler) -> None:
    """The command that ends a fill is done as if there had been none.

    Source: HC310 p. 100.
    """
    lbas = filler.lasting()
    data = subject.mark(lbas.start - 1)
    fill, _ = filler.start(lbas)
    is_right = subject.drive.read(lbas.start - 1) == data
    assert is_right, "the read gave the wrong data"
    filler.after_interruption(fill)


def test_the_code_is_then_0008(filler: Filler) -> None:
    """A fill that a command has ended leaves 0008h, the only sign that it is incomplete.

    Source: HC310 p. 100.
    """
    fill, _ = filler.start()
    assert filler.interrupt(fill).code == ata.INTERRUPTED


def test_the_writing_stops(subject: Subject, filler: Filler) -> None:
    """A fill that has been ended does not go on writing.

    Source: HC310 p. 100.
    """
    fill, _ = filler.start()
    sent = subject.now()
    filler.interrupt(fill)
    whole = filler.seconds(len(fill.lbas))
    premise(subject.now() - sent < whole / 2, TOO_QUICK)
    subject.sleep(whole * 1.5)
    assert not filler.wrote(fill, fill.lbas[-1])
