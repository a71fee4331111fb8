"""What Write Same writes, and how a drive tells of its progress and its errors."""

import pytest

from . import _ata as ata
from ._fill import FOREGROUND, PATTERN, SECTOR, TOO_QUICK, Filler
from ._settings import NO_HPA, shrink
from ._subject import Subject, premise


@pytest.mark.parametrize("function", [0x0001, 0x0002, 0x0101, 0x0102], ids="{:04X}h".format)
def test_every_sector_gets_the_content(subject: Subject, filler: Filler, function: int) -> None:
    """Each function puts its pattern or its sector in every sector of the range, whether or not
    that fills whole physical sectors.

    Source: HC310 p. 99, which leaves the order of a pattern's bytes open.
    """
    lbas = range(subject.scratch + 3, subject.scratch + 38)
    fill = filler.run(filler.choose(function), lbas)
    size, data = subject.identity.sector_size, subject.drive.read(lbas.start, len(lbas))
    assert filler.wrote(fill, lbas[-1]), f"LBA {lbas[-1]} starts with {data[-size:][:8].hex(' ')}"
    sectors = (data[at : at + size] for at in range(0, len(data), size))
    assert [lba for lba, it in zip(lbas, sectors, strict=True) if it != data[-size:]] == []
    if function & 0xFF == PATTERN:
        order = "".join(str(fill.content.index(byte)) for byte in data[:4])
        names = {"0123": "low byte first", "3210": "high byte first"}
        subject.reading("A pattern on the medium", names.get(order, f"in byte order {order}"))


def test_long_fill_leaves_no_gaps(filler: Filler) -> None:
    """A fill that takes seconds writes all the way, as far as a sample of 100 sectors can show.

    Source: HC310 p. 99.
    """
    lbas = filler.lasting(2)
    fill, step = filler.run(filler.either, lbas), max(len(lbas) // 100, 1)
    assert [lba for lba in lbas[:0:-step][:100] if not filler.wrote(fill, lba)] == []


def test_neighbours_are_left_alone(subject: Subject, filler: Filler) -> None:
    """The sectors before and after the range keep their data, even in the same physical sector.

    Source: HC310 p. 99.
    """
    start, size = subject.scratch, subject.identity.sector_size
    before = subject.mark(start, 64)
    filler.run(filler.either, range(start + 19, start + 45))
    after = subject.drive.read(start, 64)
    changed = [at for at in range(64) if before[at * size :][:size] != after[at * size :][:size]]
    assert changed, "the fill wrote nothing"
    assert [start + at for at in changed if at not in range(19, 45)] == []


def test_count_of_zero_reaches_the_last_sector(subject: Subject, filler: Filler) -> None:
    """With a count of 0 the fill goes from its start to the last sector that the host can reach.

    Source: HC310 p. 99.
    """
    lbas = range(subject.identity.sectors)[-40:]
    fill = filler.run(filler.either, lbas, count=0)
    assert filler.wrote(fill, lbas[-1])
    assert not filler.wrote(fill, lbas.start - 1)


def test_range_past_the_end_is_refused(subject: Subject, filler: Filler) -> None:
    """A range that ends one sector beyond the drive is refused with 0002h, and none of it is
    written.

    Source: HC310 p. 99; Fujitsu MHW2120BS table 5.26 for the code.
    """
    end = subject.identity.sectors
    premise(subject.is_sound(range(end - 128, end)), "--unwritable is in the way")
    before = subject.mark(end - 16, 16)
    subject.assert_refused(filler.send(filler.either, range(end - 16, end + 1)).result, 0x0002)
    is_intact = subject.drive.read(end - 16, 16) == before
    assert is_intact, "the drive refused the fill, and yet wrote"


def test_hidden_sectors_are_left_alone(subject: Subject, filler: Filler) -> None:
    """A fill to the end of the drive stops where a Host Protected Area begins.

    Source: HC310 p. 99.
    """
    end, function = subject.identity.sectors, filler.either
    premise(subject.is_sound(range(end - 128, end)), "--unwritable is in the way")
    before = subject.mark(end - 64, 64)
    premise(shrink(subject, end - 64), NO_HPA)
    fill = filler.run(function, range(end - 128, end - 64), count=0)
    assert shrink(subject, end), "the hidden sectors cannot be uncovered"
    is_filled = any(filler.wrote(fill, lba) for lba in range(end - 64, end))
    assert not is_filled, "the fill went on into the hidden sectors"
    is_intact = subject.drive.read(end - 64, 64) == before
    # Flash may take them as spare space, and then shows nothing of what a fill did to them.
    premise(is_intact or subject.word(217) != ata.SOLID_STATE, "the SSD discards what is hidden")
    assert is_intact, "the hidden sectors have lost their data"


def test_unknown_function_is_refused(subject: Subject, filler: Filler) -> None:
    """Write Same has no function 0, and refuses it with 0001h.

    Source: HC310 p. 99; Fujitsu MHW2120BS table 5.26 for the code.
    """
    fill = filler.send(0, range(subject.scratch, subject.scratch + 8))
    subject.assert_refused(fill.result, 0x0001)


def test_drive_asks_for_one_sector(subject: Subject, filler: Filler) -> None:
    """The answer to a key sector that announces a sector of data has its length in LBA 23:8. That
    is 1, or on a drive with long sectors perhaps the number of 512-byte blocks.

    Source: HC310 p. 99, table 61; Seagate's openSeaChest for long sectors.
    """
    function = filler.choose(FOREGROUND | SECTOR, SECTOR)
    fill = filler.run(function, range(subject.scratch, subject.scratch + 8))
    asked, blocks = (fill.key.lba or 0) >> 8 & 0xFFFF, -(-subject.identity.sector_size // ata.PAGE)
    assert asked in (1, blocks)
    if blocks > 1:
        subject.reading("A long sector is asked for", "as 1" if asked == 1 else "in blocks")


def test_foreground_fill_is_done_when_it_returns(subject: Subject, filler: Filler) -> None:
    """The command of a foreground fill does not complete before the fill has.

    Source: HC310 p. 100.
    """
    function, lbas = filler.foreground, filler.lasting(2)
    fill = filler.send(function, lbas)
    fill.result.check()
    status = subject.status()
    assert not status.running
    assert status.code == ata.SUCCESS
    assert filler.wrote(fill, lbas[-1])
    premise(filler.is_slow(lbas), TOO_QUICK)


def test_background_fill_returns_at_once(subject: Subject, filler: Filler) -> None:
    """The command of a background fill completes as soon as the drive has its data.

    Source: HC310 p. 100.
    """
    function, lbas = filler.background, filler.lasting()
    result = filler.send(function, lbas).result.check()
    if not subject.status().running:
        premise(filler.is_slow(lbas), TOO_QUICK)
        assert result.latency < filler.seconds(len(lbas)) / 2, "it completed only with the fill"


def test_code_is_ffff_while_it_runs(subject: Subject, filler: Filler) -> None:
    """Until a background fill has written its last sector, its extended status is FFFFh.

    Source: HC310 p. 97 and p. 100.
    """
    function, lbas = filler.background, filler.lasting()
    fill = filler.send(function, lbas)
    fill.result.check()
    status = subject.status()
    if not status.running:
        premise(status.code == ata.SUCCESS, f"the fill ended early: {status}")
        assert filler.wrote(fill, lbas[-1]), "the drive reported success with sectors unwritten"
        pytest.skip(TOO_QUICK)
    assert status.code == ata.RUNNING


def test_state_is_5_while_it_runs(filler: Filler) -> None:
    """During a background fill the drive's state is 5.

    Source: HC310 p. 97; Hitachi P7K500 8.21.2.3.3.
    """
    _, status = filler.start()
    assert status.state == 5


def test_lba_shows_the_progress(subject: Subject, filler: Filler) -> None:
    """The LBA in SCT Status stays within the range of a background fill, and only goes up.

    Source: HC310 p. 97 and p. 99.
    """
    fill, status = filler.start()
    step, seen = filler.seconds(len(fill.lbas)) / 8, list[int]()
    while status.running and len(set(seen)) < 3 and len(seen) < 32:
        seen.append(status.lba)
        assert fill.lbas.start <= status.lba <= fill.lbas.stop, f"it fills {fill.lbas}"
        subject.sleep(step)
        status = subject.status()
    assert seen == sorted(seen)
    if len(set(seen)) == 1:
        premise(len(seen) > 3, TOO_QUICK)
        pytest.fail(f"the LBA stayed at {seen[0]} for {len(seen) - 1} eighths of the fill")


def test_bad_sector_fails_a_background_fill(subject: Subject, filler: Filler) -> None:
    """A background fill that cannot write a sector ends with 0009h.

    Source: HC310 p. 100.
    """
    function, bad = filler.background, filler.unwritable()
    filler.send(function, range(max(bad - 8, 0), bad + 1)).result.check()
    status = filler.wait()
    premise(status.code != ata.INTERRUPTED, "reading SCT Status ends this drive's fills")
    assert status.code == 0x0009


def test_bad_sector_fails_a_foreground_fill(subject: Subject, filler: Filler) -> None:
    """A foreground fill that cannot write a sector is aborted, with 0017h or with 0014h.

    Source: HC310 p. 100 for 0017h; Fujitsu MHW2120BS table 5.26 for 0014h.
    """
    function, bad = filler.foreground, filler.unwritable()
    result = filler.send(function, range(max(bad - 8, 0), bad + 1)).result
    assert result.aborted, f"the drive did not abort it: {result}"
    code, makers = subject.status().code, {0x0017: "Western Digital", 0x0014: "Fujitsu, Seagate"}
    assert code in makers, f"the extended status is {code:04X}h"
    subject.reading("Code of a failed foreground fill", f"{code:04X}h ({makers[code]})")
