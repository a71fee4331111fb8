"""Segment Initialized: the flag by which a drive vouches that all of it holds one fill."""

import os

from . import _ata as ata
from ._fill import Filler, duration
from ._power import cycle_power, needs_power_switch
from ._settings import NO_HPA, has_hpa, keep_settings, shrink
from ._subject import Subject, premise

SHRUNK = 65536


def afford_whole_fill(subject: Subject, filler: Filler, may_shrink: bool = True) -> None:
    """Sees to it that the whole drive can be filled in time, if need be by hiding most of it."""
    sectors, seconds = subject.identity.sectors, filler.seconds(subject.identity.sectors)
    if len(subject.sound) < sectors:
        obstacle = "--unwritable is in the way of a fill of the whole drive"
    elif seconds > subject.options.longest_fill:
        obstacle = f"filling the whole drive takes about {duration(seconds)}: see --longest-fill"
    else:
        return
    is_sound = subject.is_sound(range(SHRUNK))
    premise(may_shrink and is_sound and sectors > SHRUNK and shrink(subject, SHRUNK), obstacle)
    subject.note(f"Segment Initialized was tested with all but {SHRUNK:,} sectors hidden")


def hides_sectors(subject: Subject) -> bool:
    if has_hpa(subject):
        result = subject.send(ata.READ_NATIVE_MAX)
    elif subject.word(119) & 1 << 8:
        result = subject.send(ata.GET_NATIVE_MAX)
    else:
        return False
    return result.ok and (result.lba or 0) >= subject.identity.sectors


def set_flag(subject: Subject, filler: Filler, may_shrink: bool = True) -> None:
    if not subject.status().initialized:
        afford_whole_fill(subject, filler, may_shrink)
        premise(filler.run_whole().initialized, "a fill of the whole drive does not set the flag")


def clear_flag(subject: Subject) -> None:
    subject.mark(subject.scratch)
    premise(not subject.status().initialized, "a write does not clear the flag")


def test_whole_fill_sets_it(subject: Subject, filler: Filler) -> None:
    """A fill of every sector that ends without an error sets the flag.

    Source: HC310 p. 97 and p. 99; Hitachi P7K500 8.21.2.3.3.
    """
    afford_whole_fill(subject, filler)
    clear_flag(subject)
    is_set = filler.run_whole().initialized
    # One page of the manual speaks of all LBAs, and another of those that the user can address.
    if hides_sectors(subject):
        subject.reading("A whole fill beside hidden sectors", "counts" if is_set else "is partial")
        premise(is_set, "with sectors hidden, this drive takes no fill for a whole one")
    assert is_set


def test_read_keeps_it(subject: Subject, filler: Filler) -> None:
    """Reading the medium leaves the flag set.

    Source: HC310 p. 100.
    """
    set_flag(subject, filler)
    subject.drive.read(subject.scratch, 64)
    subject.drive.verify(subject.scratch, 64)
    assert subject.status().initialized


def test_link_reset_keeps_it(subject: Subject, filler: Filler) -> None:
    """A reset is not among the things that clear the flag.

    Source: HC310 p. 97; Hitachi P7K500 8.21.2.3.3.
    """
    subject.needs_leave_to_reset()
    set_flag(subject, filler)
    sectors = subject.identity.sectors
    keep_settings(subject)
    subject.drive.reset()
    premise(subject.drive.identify().sectors == sectors, "the reset changed the capacity")
    assert subject.status().initialized


def test_power_cycle_keeps_it(subject: Subject, filler: Filler) -> None:
    """The flag is still set after the power has been off.

    Source: HC310 p. 97; Hitachi P7K500 8.21.2.3.3.
    """
    needs_power_switch(subject)
    set_flag(subject, filler, may_shrink=False)
    sectors = subject.identity.sectors
    keep_settings(subject)
    cycle_power(subject)
    premise(subject.identity.sectors == sectors, "the power cycle changed the capacity")
    assert subject.status().initialized


def test_second_whole_fill_keeps_it(subject: Subject, filler: Filler) -> None:
    """Another complete fill is the one write after which the flag is still set.

    Source: HC310 p. 99 and p. 100.
    """
    afford_whole_fill(subject, filler)
    set_flag(subject, filler)
    assert filler.run_whole().initialized


def test_cached_write_clears_it(subject: Subject, filler: Filler) -> None:
    """A write of one sector clears the flag at once, though the data is only in the cache.

    Source: HC310 p. 97; Hitachi P7K500 8.21.2.3.3.
    """
    set_flag(subject, filler)
    if subject.identity.write_cache == "disabled":
        keep_settings(subject)
        subject.send(ata.set_features(0x02))
    is_cached = subject.drive.identify().write_cache == "enabled"
    subject.undo(subject.drive.flush)
    subject.drive.write(subject.scratch, os.urandom(subject.identity.sector_size))
    assert not subject.status().initialized
    premise(is_cached, "the write cache cannot be switched on")


def test_partial_fill_clears_it(subject: Subject, filler: Filler) -> None:
    """A fill of some sectors is a write like any other, and clears the flag.

    Source: HC310 p. 99 and p. 100.
    """
    set_flag(subject, filler)
    filler.run(filler.either, range(subject.scratch, subject.scratch + 8))
    assert not subject.status().initialized


def test_new_capacity_clears_it(subject: Subject, filler: Filler) -> None:
    """Changing the capacity with SET MAX ADDRESS EXT clears the flag.

    Source: HC310 p. 97; Hitachi P7K500 8.21.2.3.3.
    """
    premise(has_hpa(subject), NO_HPA)
    set_flag(subject, filler)
    premise(shrink(subject, subject.identity.sectors - 64), NO_HPA)
    assert not subject.status().initialized


def test_partial_fill_does_not_set_it(subject: Subject, filler: Filler) -> None:
    """Neither a fill from the first sector nor one to the last sets the flag, short of being both.

    Source: HC310 p. 97 and p. 99.
    """
    clear_flag(subject)
    filler.run(filler.either, range(64))
    assert not subject.status().initialized
    filler.run(filler.either, range(subject.identity.sectors)[-64:], count=0)
    assert not subject.status().initialized


def test_interrupted_fill_does_not_set_it(subject: Subject, filler: Filler) -> None:
    """A fill of the whole drive that a command ends early leaves the flag clear.

    Source: HC310 p. 97 and p. 99.
    """
    clear_flag(subject)
    fill, _ = filler.start(range(subject.identity.sectors))
    assert not filler.interrupt(fill).initialized


def test_failed_fill_does_not_set_it(subject: Subject, filler: Filler) -> None:
    """A fill of the whole drive that cannot write a sector leaves the flag clear.

    Source: HC310 p. 97 and p. 99.
    """
    function, seconds = filler.background, filler.seconds(filler.unwritable())
    is_quick = seconds <= subject.options.longest_fill
    premise(is_quick, f"filling up to --unwritable takes {duration(seconds)}: see --longest-fill")
    clear_flag(subject)
    filler.send(function, range(subject.identity.sectors), count=0).result.check()
    status = filler.wait(filler.patience(subject.identity.sectors))
    premise(status.code != ata.INTERRUPTED, "reading SCT Status ends this drive's fills")
    assert not status.initialized
