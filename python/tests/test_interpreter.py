"""Threads, signals, forks and arguments of every wrong kind."""

import contextlib
import inspect
import os
import random
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import uahci
from uahci import Command, Controller, Plan, Workload


@contextlib.contextmanager
def ctrl_c(at_once=True):
    """The signal comes from a thread, and so only if the call has released the GIL."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        if at_once:
            timer.start()
        yield timer
    timer.join()
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_ends_a_wait_and_the_next_command_gets_its_own_data():
    with Controller("sim:hdd,slow=5:3s") as controller:
        drive = controller.drive(destroy="all")
        drive.write(6, b"6" * 512)
        with ctrl_c():
            drive.read(5)
        assert drive.history[-1].command.lba == 6
        assert drive.read(6) == b"6" * 512
        assert drive.events == []


def test_ctrl_c_loses_no_result_of_a_queue():
    with Controller("sim:hdd,slow=5:3s") as controller:
        queue, buffers = controller.drive().queue(), controller.buffers(2, 512)
        queue.submit(Command.read_queued(4), buffers[0])
        queue.submit(Command.read_queued(5), buffers[1])
        with ctrl_c():
            queue.drain()
        assert buffers[1].in_flight
        assert [it.check().command.lba for it in queue.drain()] == [4, 5]


def test_ctrl_c_leaves_a_fill_running_and_a_workload_flushed():
    with Controller("sim:hdd,fill-time=1h,latency=1ms") as controller:
        drive = controller.drive(destroy="all")
        with ctrl_c():
            drive.run(Workload("randwrite", iodepth=8, runtime=3600))
        assert drive.history[-1].command.name == "FLUSH CACHE EXT"
        fill = drive.start_write_same(0, None)
        with ctrl_c():
            fill.wait()
        with ctrl_c():
            controller.sleep(3600)
        assert fill.progress().running


def test_ctrl_c_stops_a_plan_with_its_reports_written(tmp_path):
    plan = Plan.parse('version = 2\nstep = [{kind = "health"}, {kind = "scan"}]')
    with ctrl_c(at_once=False) as timer:
        plan.run(
            [Controller("sim,latency=5ms").drive()], tmp_path, progress=lambda _: timer.start()
        )
    assert "incomplete" in (tmp_path / "report.html").read_text().lower()


def test_a_signal_handler_cannot_enter_a_drive_that_is_in_a_call():
    drive = Controller("sim:hdd,slow=5:3s").drive()
    drive.identify()
    before = signal.signal(signal.SIGALRM, lambda *_: drive.close())
    signal.setitimer(signal.ITIMER_REAL, 0.5)
    with pytest.raises(RuntimeError, match="interrupted a call"):
        drive.read(5)
    signal.signal(signal.SIGALRM, before)


def test_threads_take_turns_at_a_drive_even_as_it_closes():
    def work(lba):
        for count in range(1, 10**9):
            data = bytes([lba, count % 256]) * 256
            try:
                drive.write(lba, data)
                assert drive.read(lba) == data
            except ValueError:
                return count
            if count == 50:
                started.release()

    started = threading.Semaphore(0)
    with ThreadPoolExecutor(4) as pool, Controller("sim:ssd") as controller:
        drive = controller.drive(destroy="all")
        counts = pool.map(work, range(4))
        assert all(started.acquire(timeout=120) for _ in range(4))
    assert min(counts) > 50


def run(code):
    ran = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=120)
    return ran.returncode, ran.stdout, ran.stderr


def test_exit_flushes_and_does_not_mind_a_thread_that_is_waiting(tmp_path):
    code = f"""
import threading, time, uahci
drive = uahci.Controller("sim:ssd,sectors=64,image={tmp_path}/image").drive(destroy="all")
drive.write(0, b"x" * 512)
threading.Thread(target=uahci.Controller("sim").sleep, args=[3600], daemon=True).start()
time.sleep(0.2)
"""
    assert run(code) == (0, "", "")
    assert (tmp_path / "image").read_bytes()[:512] == b"x" * 512


def test_a_forked_child_neither_uses_nor_closes_its_parent_s_drive():
    code = """
import os, sys, uahci
controller = uahci.Controller("sim:ssd,flush-fails")
drive, buffer = controller.drive(destroy="all"), controller.buffer(512)
drive.write(0, bytes(512))
if os.fork():
    os._exit(os.waitstatus_to_exitcode(os.wait()[1]))
for use in drive.flush, controller.close, lambda: buffer[0]:
    try:
        use()
    except RuntimeError as error:
        print("fork" in str(error))
del drive, use
print(uahci.Controller("sim:ssd").drive().identity.checksum_ok)
"""
    assert run(code) == (0, "True\n" * 4, "")


def test_no_argument_makes_rust_panic():
    """A panic would come as a BaseException, which is not caught here."""
    rng, returned = random.Random(1), set()
    numbers = [
        -1,
        0,
        1,
        2,
        0xE0,
        0xFF,
        512,
        0x10001,
        1 << 32,
        (1 << 48) - 1,
        (1 << 64) - 1,
        1 << 64,
    ]
    others = [None, True, 1e-12, 1e19, float("inf"), "", "\0", "\ud800", "read", "smart", "all", []]
    others += [b"", bytes(512), memoryview(bytes(1024))[::2]]
    commands = [Command(0xE5), Command(0xEC), Command.read_queued(0)]

    def choose():
        return rng.choice(rng.choice([numbers, numbers, others]))

    for _ in range(30):
        controller = Controller("sim:ssd,ports=2,sectors=1024,sct=0x3d,virtual-clock")
        drive = controller.drive(0, destroy="all", interrupt=True)
        others.append(controller.buffer(512))
        calls = [Command, Workload, uahci.Sense, uahci.sct_key, Plan.parse]
        for it in controller, drive, drive.queue(), Command:
            names = [it for it in dir(it) if it[0] != "_" and it not in ("close", "sleep")]
            calls += filter(callable, (getattr(it, name) for name in names))
        for call in rng.choices(calls, k=400):
            places, named = [], {}
            for it in inspect.signature(call).parameters.values():
                if it.name == "command":
                    places.append(rng.choice(commands))
                elif it.default is it.empty:
                    places.append(choose())
                elif rng.random() < 0.4:
                    named[it.name] = choose()
            with contextlib.suppress(
                uahci.Error, ValueError, TypeError, OverflowError, BufferError
            ):
                made = call(*places, **named)
                returned.add(call.__name__)
                if isinstance(made, Command):
                    commands.append(made)
        with contextlib.suppress(uahci.Error):
            controller.close()
    assert {"read", "write_same", "submit", "Command", "read_log", "buffers"} <= returned
