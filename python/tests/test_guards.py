"""The gate on destructive commands, and the guard on a running fill."""

import pytest

import uahci
from uahci import Command, Controller, Workload, sct_key

RUNNING, INTERRUPTED = 0xFFFF, 0x0008
FILL_KEY = sct_key(2, 1)


def queue_write(drive):
    with drive.queue() as queue:
        queue.submit(Command.write_queued(0), drive.controller.buffer(512))


DESTROYERS = [
    lambda it: it.write(0, bytes(512)),
    lambda it: it.trim(0, 64),
    lambda it: it.write_same(0, 8),
    lambda it: it.start_write_same(0, None).wait(),
    lambda it: it.execute(Command.write_dma(0), bytes(512)),
    lambda it: it.sct_command(sct_key(2, 0x101)),
    lambda it: it.write_log(0xE0, sct_key(2, 0x101)),
    lambda it: it.run(Workload("write")),
    queue_write,
]


@pytest.mark.parametrize("destroy", DESTROYERS)
def test_data_changes_only_with_leave(tmp_path, destroy):
    image, before = tmp_path / "image", b"\xaa" * 64 * 512
    image.write_bytes(before)
    target = f"sim:ssd,serial=MINE,sct=0x3d,image={image},virtual-clock"
    with Controller(target) as controller, pytest.raises(uahci.ReadOnlyError, match="destroy="):
        destroy(controller.drive())
    assert image.read_bytes() == before
    with Controller(target) as controller:
        destroy(controller.drive(destroy=["OTHER", "MINE"]))
    assert image.read_bytes() != before


def test_an_unknown_command_counts_as_destructive():
    with pytest.raises(uahci.ReadOnlyError):
        Controller("sim").drive().execute(Command(0x8F))


@pytest.mark.parametrize(
    ("destroy", "error"),
    [
        ("MIN", uahci.ReadOnlyError),
        (["mine"], uahci.ReadOnlyError),
        ("", ValueError),
        (True, TypeError),
    ],
)
def test_only_the_serial_number_or_all_gives_leave(destroy, error):
    controller = Controller("sim,serial=MINE")
    with pytest.raises(error):
        controller.drive(destroy=destroy)
    assert not controller.drive(destroy=[]).writable


def test_leave_lapses_when_another_drive_takes_the_bay():
    controller = Controller("sim:ssd,virtual-clock")
    drive = controller.drive(destroy="all")
    drive.identify()
    controller.inject("fault=swap")
    controller.sleep(5)
    with pytest.raises(uahci.Error):
        drive.write(0, bytes(512))
    assert not drive.writable
    assert drive.read(0) == bytes(512)
    with pytest.raises(uahci.Error, match="may not have reached"):
        drive.close()


ENDERS = [
    lambda it: it.identify(),
    lambda it: it.identity,
    lambda it: it.read(0),
    lambda it: it.read_log(4),
    lambda it: it.write_log(0xE0, sct_key(3, 2, 1)),
    lambda it: it.erc("read"),
    lambda it: it.reset(),
    lambda it: it.health(),
    lambda it: it.run(Workload("smart")),
    lambda it: it.execute(Command.read_queued(0)),
    lambda it: it.queue(),
]


@pytest.mark.parametrize("end", ENDERS)
def test_a_fill_that_was_found_running_is_left_alone(end):
    drive = Controller("sim:hdd,filling").drive()
    with pytest.raises(uahci.FillRunningError, match="interrupt"):
        end(drive)
    assert drive.sct_status().extended_status == RUNNING


@pytest.mark.parametrize(
    "see",
    [
        lambda it: it.sct_status(),
        lambda it: it.read_log(0xE0),
        lambda it: it.execute(Command.read_log(0xE0)),
    ],
)
def test_a_fill_that_was_seen_is_guarded_from_raw_commands_and_closing_warns(see):
    drive = Controller("sim:hdd,filling,closing-reset").drive()
    see(drive)
    with pytest.raises(uahci.FillRunningError):
        drive.execute(Command("check power mode"))
    with pytest.warns(RuntimeWarning, match="resets it"):
        drive.close()


def test_naming_a_serial_number_does_not_end_a_fill():
    controller = Controller("sim:hdd,filling,serial=MINE")
    with pytest.raises(uahci.FillRunningError):
        controller.drive(destroy="MINE")
    assert controller.drive().sct_status().in_progress


@pytest.mark.parametrize(
    "start", [lambda it: it.start_write_same(0, None), lambda it: it.sct_command(FILL_KEY)]
)
def test_a_fill_of_ones_own_is_guarded_from_raw_commands_too(start):
    drive = Controller("sim:hdd,fill-time=1h").drive(destroy="all")
    queue, harmless = drive.queue(), Command("check power mode")
    start(drive)
    for end in lambda: drive.execute(harmless), lambda: queue.submit(harmless), drive.request_sense:
        with pytest.raises(uahci.FillRunningError):
            end()
    assert drive.sct_status().extended_status == RUNNING
    drive.interrupt = True
    drive.execute(harmless)
    assert drive.sct_status().extended_status == INTERRUPTED


def test_a_raw_fill_gets_its_sector_with_nothing_in_between():
    drive = Controller("sim:hdd,sectors=64,virtual-clock").drive(destroy="all")
    drive.sct_command(sct_key(2, 0x102)).check()
    drive.write_log(0xE1, b"ab" * 256, route="smart")
    assert [it.command.lba & 0xFF for it in drive.history] == [0xE0, 0xE1]
    assert drive.read(63) == b"ab" * 256


def test_a_fill_keeps_its_verdict():
    controller = Controller("sim:hdd,sectors=4096,virtual-clock")
    drive = controller.drive(destroy="all")
    fill = drive.start_write_same(0, None, 0x04030201)
    controller.sleep(1)
    assert 0 < fill.progress().done < fill.progress().total == 4096
    controller.sleep(5)
    drive.erc("read")
    fill.wait()
    assert drive.read(4095) == b"\1\2\3\4" * 128


@pytest.mark.parametrize("end", [lambda _, fill: fill.abort(), lambda drive, _: drive.flush()])
def test_a_fill_that_was_ended_is_no_success(end):
    drive = Controller("sim:hdd,virtual-clock").drive(destroy="all", interrupt=True)
    fill = drive.start_write_same(0, None)
    end(drive, fill)
    with pytest.raises(uahci.SctError) as caught:
        fill.wait()
    assert caught.value.code == fill.progress().code == INTERRUPTED


@pytest.mark.parametrize(
    "again", [lambda it: it.start_write_same(0, 1), lambda it: it.sct_command(FILL_KEY)]
)
def test_a_fill_does_not_take_the_verdict_on_the_next(again):
    drive = Controller("sim:hdd,virtual-clock").drive(destroy="all", interrupt=True)
    first = drive.start_write_same(0, None)
    again(drive)
    with pytest.raises(uahci.Error, match="later fill"):
        first.wait()
