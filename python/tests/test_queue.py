"""Queued commands, and who may touch a buffer when."""

import ctypes
import gc

import pytest

import uahci
from uahci import Command, Controller


def test_each_queued_command_gets_its_own_result_and_buffer():
    with Controller("sim:ssd,unc=17,jitter=100us") as controller:
        drive = controller.drive(destroy="all")
        for lba in set(range(32)) - {17}:
            drive.write(lba, bytes([lba]) * 512)
        queue, buffers = drive.queue(), controller.buffers(32, 512)
        tags = [queue.submit(Command.read_queued(lba), buffers[lba]) for lba in range(queue.depth)]
        spare = controller.buffer(512)
        with pytest.raises(uahci.QueueFullError):
            queue.submit(Command.read_queued(0), spare)
        assert not spare.in_flight
        results = {result.command.lba: result for result in queue.drain()}
    bad = results.pop(17)
    assert (bad.error, bad.failed_lba, bad.blame) == (0x40, 17, "ncq-error-log")
    assert len(results) == 31
    for lba, result in results.items():
        assert result.ok and result.tag == tags[lba] and result.buffer is buffers[lba]
        assert bytes(result.buffer) == bytes([lba]) * 512


def test_the_device_reads_and_writes_the_very_bytes_of_a_view():
    controller = Controller("sim:ssd")
    drive, buffer = controller.drive(destroy="all"), controller.buffer(512)
    address = ctypes.addressof(ctypes.c_char.from_buffer(buffer))
    with memoryview(buffer) as view:
        view[:3] = b"abc"
    buffer[3] = ord("d")
    drive.write(9, b"z" * 512)
    with drive.queue() as queue:
        queue.submit(Command.write_queued(1), buffer)
        queue.drain()[0].check()
        queue.submit(Command.read_queued(9), buffer)
    assert ctypes.string_at(address, 2) == buffer[:2] == b"zz"
    assert drive.read(1)[:5] == b"abcd\0"


def test_a_buffer_is_the_device_s_or_the_program_s_and_never_both():
    controller = Controller("sim:ssd")
    queue, buffer, read = controller.drive().queue(), controller.buffer(512), Command.read_queued(0)
    part = memoryview(buffer)[10:20]
    with pytest.raises(BufferError, match="view"):
        queue.submit(read, buffer)
    del part
    queue.submit(read, buffer)
    for use in memoryview, bytes, lambda it: it[0], lambda it: queue.submit(read, it):
        with pytest.raises(BufferError, match="with a command"):
            use(buffer)
    assert len(queue.drain()) == 1
    assert bytes(buffer) == bytes(512)


def test_memory_lasts_as_long_as_a_view_or_a_command_needs_it():
    with Controller("sim:ssd,latency=20ms") as controller:
        view = memoryview(controller.buffer(1 << 20))
        queue = controller.drive().queue()
        queue.submit(Command.read_queued(0, 2048), controller.buffer(1 << 20))
        queue.ring()
        gc.collect()
    del controller, queue
    gc.collect()
    view[-1] = 7
    assert sum(view[-4096:]) == 7


def test_a_buffer_that_does_not_fit_comes_back():
    controller = Controller("sim:ssd")
    queue = controller.drive().queue()
    for buffer, words in (
        (controller.buffer(256), "only 256"),
        (Controller("sim").buffer(512), "another"),
    ):
        with pytest.raises(uahci.RefusedError, match=words):
            queue.submit(Command.read_queued(0), buffer)
        assert not buffer.in_flight and queue.outstanding == 0


def test_no_result_is_lost_to_the_drive_or_to_the_end_of_a_block():
    controller = Controller("sim:ssd,unc=5")
    drive = controller.drive()
    with pytest.raises(uahci.CommandError) as caught, drive.queue() as queue:
        queue.submit(Command.read_queued(5), controller.buffer(512))
        with pytest.raises(uahci.RefusedError, match="drain"):
            drive.sct_status()
    assert caught.value.lba == 5


def test_wait_keeps_to_its_time_and_poll_never_waits():
    controller = Controller("sim:hdd,slow=5:10s,virtual-clock")
    queue = controller.drive().queue()
    assert queue.wait() == []
    queue.submit(Command.read_queued(5), controller.buffer(512))
    assert queue.wait(1) == queue.poll() == []
    assert [round(result.latency) for result in queue.wait()] == [10]
