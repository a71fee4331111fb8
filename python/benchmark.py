"""What a command costs from Python beyond its cost from Rust. Run `tests/python --benchmark`.

Both sides send the same commands to the same simulated drive, which takes no time. They take turns
in short rounds on one CPU, so that whatever else the machine does falls on both. The exit status is
1 if a median is over the target.
"""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial

import uahci

TARGET = "sim:ssd"
MOST_NANOSECONDS = 2000
ROUNDS = 301
COMMANDS = 256


def execute(drive: uahci.Drive) -> None:
    command = uahci.Command("check-power-mode")
    for _ in range(COMMANDS):
        drive.execute(command).check()


def sct_status(drive: uahci.Drive) -> None:
    for _ in range(COMMANDS):
        _temperature = drive.sct_status().temperature


def read(drive: uahci.Drive) -> None:
    for lba in range(COMMANDS):
        drive.read(lba, 8)


def queued(buffers: list[uahci.Buffer], drive: uahci.Drive) -> None:
    queue = drive.queue()
    for lba in range(0, COMMANDS, len(buffers)):
        for buffer in buffers:
            queue.submit(uahci.Command.read_queued(lba, 8), buffer)
        for result in queue.drain():
            result.check()


def main(baseline: str) -> int:
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    pipe, worst = subprocess.PIPE, 0.0
    with (
        subprocess.Popen([baseline, TARGET], stdin=pipe, stdout=pipe, text=True) as rust,
        uahci.Controller(TARGET) as controller,
    ):
        assert rust.stdin and rust.stdout
        drive, buffers = controller.drive(0), controller.buffers(32, 4096)
        cases: dict[str, Callable[[uahci.Drive], None]] = {
            "execute": execute,
            "sct-status": sct_status,
            "read": read,
            "queue-1": partial(queued, buffers[:1]),
            "queue-32": partial(queued, buffers),
        }
        print(f"{'ns a command':12} {'Rust':>7} {'Python':>7} {'More':>7}  Quartiles")
        for name, case in cases.items():
            rounds = []
            for _ in range(ROUNDS):
                print(name, COMMANDS, file=rust.stdin, flush=True)
                theirs = float(rust.stdout.readline())
                began = time.perf_counter_ns()
                case(drive)
                rounds.append((theirs, (time.perf_counter_ns() - began) / COMMANDS))
            theirs, ours = map(statistics.median, zip(*rounds, strict=True))
            low, more, high = statistics.quantiles(ours - theirs for theirs, ours in rounds)
            print(f"{name:12} {theirs:7.0f} {ours:7.0f} {more:7.0f}  {low:.0f} to {high:.0f}")
            worst = max(worst, more)
    met = worst <= MOST_NANOSECONDS
    print(f"The target of {MOST_NANOSECONDS} ns more is {'met' if met else 'missed'}.")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
