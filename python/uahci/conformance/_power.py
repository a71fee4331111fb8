"""Cycling a drive's power. Only the drive's own count of cycles is taken as proof of one."""

import subprocess

import pytest

from uahci import Error
from uahci._pytest_run import spin_up

from . import _ata as ata
from ._subject import Subject, premise, uninterrupted

# For the command, and again for the drive to come back.
_PATIENCE = 120.0
# A command may return before its switch has moved.
_SWITCH_DELAY = 15.0


def needs_power_switch(subject: Subject) -> None:
    has_switch = subject.options.power_cycle or subject.drive.controller.simulated
    premise(has_switch, "it takes a power cycle, so it needs --power-cycle")
    subject.needs_consent("cuts the power")
    premise(not subject.word(128) & 2, "a power cycle would lock the drive, which has a password")
    # The driver withdraws the leave to write from a drive that comes back without its name.
    premise(not subject.word(86) & 1 << 5, "the drive powers up in standby")
    subject.needs_smart()
    premise(_cycles(subject) is not None, "the drive does not count its power cycles")


def cycle_power(subject: Subject) -> None:
    """Call `keep_settings` first, since the drive forgets them."""
    drive, before = subject.drive, _cycles(subject)
    drive.flush()
    subject.send(ata.STANDBY_IMMEDIATE).check()
    # Or the power might stay off, and the settings could not be put back.
    with uninterrupted():
        if command := subject.options.power_cycle:
            subprocess.run(
                command,
                shell=True,
                check=True,
                stdin=subprocess.DEVNULL,
                timeout=_PATIENCE,
                start_new_session=True,
            )
        else:
            drive.controller.inject(f"fault@{drive.port}=replug")
        switched = subject.now()
        while subject.now() - switched < _PATIENCE:
            subject.sleep(1)
            try:
                if drive.offline:
                    drive.reset()
                spin_up(drive)
                if _cycles(subject) != before:
                    return
            except Error:
                continue
            if subject.now() - switched > _SWITCH_DELAY:
                pytest.fail("--power-cycle cut no power: the drive counts no cycle", pytrace=False)
        pytest.fail(f"the drive did not come back within {_PATIENCE:.0f} s", pytrace=False)


def _cycles(subject: Subject) -> int | None:
    page = subject.send(ata.SMART_READ_DATA).check().data
    return next((ata.number(page, at + 5, 6) for at in range(2, 362, 12) if page[at] == 12), None)
