#!/usr/bin/env python3
"""Measures `uahci results` on 1,000 and 10,000 drives, and opens each report in Chromium.

usage: tests/measure-results.py UAHCI

One host's journal is that of a real burn-in of simulated drives, with its temperature plots filled.
The others are copies with other serial numbers. It takes 2 GB in the temporary folder.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path

PORTS = 25
SIZES = (1_000, 10_000)
# As many as a plot keeps.
SAMPLES = 400
# How much more a drive may cost in the larger report than in the smaller, for noise.
TOLERANCE = 1.3


def journal(uahci: str, folder: Path) -> tuple[str, str]:
    """The first line, and the rest."""
    target = f"sim:hdd,ports={PORTS},sectors=8192,unc@7=5000"
    command = [uahci, "qualify", "burn-in", target, "--destroy=all", f"--out={folder}"]
    if (ran := subprocess.run(command, capture_output=True, text=True)).returncode != 1:
        sys.exit(f"one drive was to fail:\n{ran.stderr}")
    header, rest = (folder / "results.jsonl").read_text().split("\n", 1)
    start = datetime.fromisoformat(json.loads(header)["time"].removesuffix("Z"))
    for sample in range(1, SAMPLES - 20):
        when = (start + timedelta(minutes=5 * sample)).isoformat() + "Z"
        for drive in range(1, PORTS + 1):
            line = {"version": 1, "time": when, "type": "temperature"}
            line |= {"drive": f"SIMHDD{drive:06}", "celsius": 35 + (sample // 7 + drive) % 9}
            rest += json.dumps(line, separators=(",", ":")) + "\n"
    return header, rest


def make_hosts(folder: Path, header: str, rest: str, count: int) -> list[dict[str, object]]:
    hosts = []
    for number in range(count):
        name = f"rack-{number}"
        first = json.dumps(json.loads(header) | {"stamp": number})
        (folder / name).mkdir()
        size = (folder / name / "results.jsonl").write_bytes(
            f"{first}\n{rest.replace('SIMHDD', f'H{number:05}')}".encode()
        )
        hosts.append(dict(name=name, folder=name, answer="run", stamp=number, bytes=size))
    return hosts


def measure(command: list[str], status: int, output: Path) -> tuple[float, float, float]:
    """Seconds, CPU seconds and peak MiB."""
    start = time.monotonic()
    with open(output, "w") as file:
        child = subprocess.Popen(command, stdout=file, stderr=subprocess.DEVNULL)
    _, ended, usage = os.wait4(child.pid, 0)
    if os.waitstatus_to_exitcode(ended) != status:
        sys.exit(f"{command} did not exit with {status}")
    return time.monotonic() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def browse(page: Path, folder: Path) -> str:
    """Chromium's time, from its start until it has drawn the page."""
    command = ["timeout", "120", "chromium", "--headless", "--disable-gpu", "--no-first-run"]
    command += ["--disable-background-networking", "--disable-component-update"]
    command += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={folder}/browser"]
    command += ["--no-sandbox"] if os.geteuid() == 0 else []
    command += [f"--screenshot={folder}/page.png", page.as_uri()]
    seconds, _, _ = measure(command, 0, folder / "output")
    return f"{page.stat().st_size / 1e6:.1f} MB, {seconds:.1f} s"


def main(uahci: str, folder: Path) -> None:
    hosts = make_hosts(folder, *journal(uahci, folder / "first"), max(SIZES) // PORTS)
    print("| Drives | Journals | Time | CPU time | Peak memory | Front page | A further page |")
    costs = []
    for drives in SIZES:
        listed, out = folder / "hosts.json", folder / f"report-{drives}"
        some = hosts[: drives // PORTS]
        listed.write_text(json.dumps(dict(version=1, time="2026-01-31T12:00:00Z", hosts=some)))
        command = [uahci, "results", f"--hosts={listed}", f"--out={out}"]
        seconds, cpu, memory = measure(command, 1, folder / "output")
        if not (folder / "output").read_text().startswith(f"{drives:,} drives"):
            sys.exit("not every drive was read")
        size = len(some) * (folder / "rack-0/results.jsonl").stat().st_size
        pages = " | ".join(browse(out / name, folder) for name in ("report.html", "report-9.html"))
        figures = f"{size / 1e6:.0f} MB | {seconds:.1f} s | {cpu:.1f} s | {memory:.0f} MiB"
        print(f"| {drives:,} | {figures} | {pages} |", flush=True)
        costs.append((cpu / drives, memory / drives))
    cpu, memory = (large / small for small, large in zip(*costs, strict=True))
    print(f"A drive costs {cpu:.2f} times the CPU time, and {memory:.2f} times the memory")
    sys.exit(max(cpu, memory) > TOLERANCE)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        main(sys.argv[1], Path(scratch))
