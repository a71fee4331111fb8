#!/usr/bin/env python3
"""The host's side of the playbook and of uahci-run@.service.

A run is a folder in /var/lib/uahci, with its settings in job.json. No shell and no unit file reads
those, so their text stays text. Once a run has a journal, nothing here changes or restarts it.
"""

from __future__ import annotations

import base64
import csv
import fcntl
import json
import os
import re
import shlex
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

UAHCI = "/usr/local/bin/uahci"
SERVER = "uahci.service"
SOCKET = Path("/run/uahci/socket")
RUNS = Path("/var/lib/uahci")
# A reboot empties it, so leave to begin a run never outlasts one.
PERMITS = Path("/run/uahci-run")
SERVER_FILES = [
    UAHCI,
    "/etc/default/uahci",
    "/etc/systemd/system/uahci.service",
    "/etc/systemd/system/uahci.service.d/bind.conf",
]
# Two jobs that agree in these are the same run.
IDENTITY = ["id", "plan", "plan_base64", "targets", "expect", "lot"]
# What is fetched. The reports are made again from it.
KEPT = ["results.jsonl", "evidence", "certificates", "output"]
PATIENCE_SECONDS = 600

# Exit statuses, beside uahci's own.
REFUSED = 2
OTHER_RUN = 3
TRY_AGAIN = 75

Job = dict[str, Any]


def fail(message: str, status: int = REFUSED) -> NoReturn:
    print(message, file=sys.stderr)
    sys.exit(status)


def ask(*command: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace")


def systemctl(*words: str) -> None:
    if (ran := ask("systemctl", *words)).returncode != 0:
        fail(ran.stderr)


def is_active(unit: str) -> bool:
    return ask("systemctl", "is-active", unit).stdout.strip() not in ("inactive", "failed")


def is_enabled(unit: str) -> bool:
    return ask("systemctl", "is-enabled", unit).returncode == 0


def last_words(unit: str) -> str:
    """What the unit's latest start has printed last."""
    start = ask("systemctl", "show", "--value", "--property=InvocationID", unit).stdout.strip()
    ask("journalctl", "--sync")
    match = f"_SYSTEMD_INVOCATION_ID={start}" if start else f"_SYSTEMD_UNIT={unit}"
    return ask("journalctl", "--quiet", "--output=cat", "--lines=6", match).stdout.strip()


def wait_until(done: Callable[[], bool]) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not done() and time.monotonic() < deadline:
        time.sleep(0.2)


def bays() -> list[dict[str, Any]] | None:
    """The server's ports, if it answers."""
    ran = ask(UAHCI, "status", "--json", f"--socket={SOCKET}")
    return [json.loads(line) for line in ran.stdout.split("\n") if line] or None


def await_server() -> None:
    wait_until(lambda: bays() is not None or not is_active(SERVER))
    if bays() is None:
        fail(f"{SERVER} does not answer: {last_words(SERVER)}", TRY_AGAIN)


def is_outdated() -> bool:
    wait_until(lambda: SOCKET.exists() or not is_active(SERVER))
    since = SOCKET.stat().st_mtime if SOCKET.exists() else 0
    return any(os.stat(file).st_ctime > since for file in SERVER_FILES)


def is_busy() -> bool:
    states = {bay["state"] for bay in bays() or []}
    # A server that does not answer may speak an older protocol, and be at work.
    if not states or states & {"held", "filling"}:
        return True
    return any(is_active(run.unit) for run in Run.all())


def renew() -> None:
    """Starts the server, or restarts one that is older than its files, unless that ends work."""
    if is_outdated() or not is_active(SERVER):
        if is_active(SERVER) and is_busy():
            print("busy")
            return
        # If this fails, the server's own words say more than systemctl's.
        ask("systemctl", "restart", SERVER)
        print("started")
    await_server()


def checked(job: Job) -> Job:
    """Refuses what YAML has made of a text without quotes, and gives each setting one form."""

    def texts(key: str, what: str) -> list[str]:
        values = [job[key]] if isinstance(job[key], str) else job[key]
        if not isinstance(values, list) or not all(isinstance(it, str) for it in values):
            fail(f"uahci_{key} takes {what}, each in quotes, and not {json.dumps(job[key])}")
        return [value for value in values if value]

    job["targets"] = texts("targets", "a list of targets")
    job["destroy"] = texts("destroy", "`all` or a list of serial numbers")
    if re.fullmatch("[0-9]{1,5}", str(job["expect"])):
        job["expect"] = int(job["expect"])
    else:
        job["expect"] = texts("expect", "a number or a list of serial numbers")
    for key in ("lot", "operator"):
        if not isinstance(job[key], str):
            fail(f"uahci_{key} takes a text in quotes, and not {json.dumps(job[key])}")
    if not isinstance(job["bays"], dict):
        fail("uahci_bays takes a mapping from targets to the names of their bays")
    return job


class Run:
    def __init__(self, name: str) -> None:
        if not re.fullmatch("[A-Za-z0-9][A-Za-z0-9._-]{0,63}", name):
            fail(f"{name!r} is not the name of a run")
        self.name = name
        self.unit = f"uahci-run@{name}.service"
        self.folder = RUNS / name
        self.settings = self.folder / "job.json"
        self.journal = self.folder / "out/results.jsonl"
        self.permit = PERMITS / name

    @staticmethod
    def all() -> list[Run]:
        return [Run(path.parent.name) for path in RUNS.glob("*/job.json")]

    def job(self) -> Job:
        job: Job = json.loads(self.settings.read_bytes())
        return job

    def start(self) -> None:
        """Begins the job on standard input, unless it has been begun."""
        job = checked(json.load(sys.stdin))
        PERMITS.mkdir(mode=0o700, exist_ok=True)
        with open(PERMITS / ".lock", "w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                fail("another playbook is starting a run")
            if is_active(self.unit) or self.journal.exists():
                self.require_same(job)
            else:
                self.begin(job)
                print("started")
            wait_until(lambda: self.journal.exists() or not is_active(self.unit))
        if not self.journal.exists():
            fail(last_words(self.unit) or f"{self.unit} has written no journal")

    def require_same(self, job: Job) -> None:
        begun = self.job()
        differing = [key.removesuffix("_base64") for key in IDENTITY if begun[key] != job[key]]
        if differing:
            what = ", ".join(dict.fromkeys(differing))
            fail(f"{self.name} began with another {what}; choose another uahci_run", OTHER_RUN)

    def begin(self, job: Job) -> None:
        if job["fetched"]:
            fail(f"{self.name} was begun here before, and is not begun again")
        for other in Run.all():
            if other.name != self.name and (is_active(other.unit) or is_enabled(other.unit)):
                stop = f"systemctl disable --now {other.unit}"
                fail(f"the run {other.name} has not ended; wait for it, or `{stop}`")
        (self.folder / "plan").mkdir(parents=True, exist_ok=True)
        if job["plan_base64"] is not None:
            (self.folder / "plan" / job["plan"]).write_bytes(base64.b64decode(job["plan_base64"]))
        if isinstance(job["expect"], list):
            self.write_sheet("expect.csv", [["serial"], *([it] for it in job["expect"])])
        self.write_sheet("bays.csv", [["target", "bay"], *map(list, job["bays"].items())])
        self.settings.write_text(json.dumps(job, indent=1) + "\n")
        systemctl("enable", self.unit)
        # A power cut must leave all that a resume needs, the programs and units included.
        os.sync()
        self.permit.touch()
        systemctl("start", self.unit)

    def write_sheet(self, name: str, rows: list[list[str]]) -> None:
        with open(self.folder / name, "w", encoding="utf-8", newline="") as file:
            csv.writer(file, quoting=csv.QUOTE_ALL).writerows(rows)

    def serials(self) -> list[str]:
        """Of the drives that the run has taken up."""
        found = set()
        with open(self.journal, "rb") as journal:
            for line in journal:
                if b'"type":"drive"' in line and line.endswith(b"\n"):
                    found.add(json.loads(line).get("serial_number", ""))
        return sorted(serial for serial in found if serial.strip().lower() not in ("", "all"))

    def work(self) -> None:
        """Becomes `uahci qualify`."""
        job, is_resumed, is_permitted = self.job(), self.journal.exists(), self.permit.exists()
        self.permit.unlink(missing_ok=True)
        if not is_resumed and not is_permitted:
            fail(f"{self.name} has no journal to resume, and only the playbook begins a run")
        await_server()
        destroy = job["destroy"]
        if is_resumed and any(word.strip().lower() == "all" for word in destroy):
            # Nobody is watching, and the bays may have got other drives while the power was off.
            destroy = self.serials()
        command = [UAHCI, "qualify", "--out=out", *(f"--destroy={it}" for it in destroy)]
        command += [f"--{key}={job[key]}" for key in ("lot", "operator") if job[key]]
        command += ["--resume"] if is_resumed else []
        command += ["--bays=bays.csv"] if job["bays"] else []
        if job["expect"] != []:
            is_count = isinstance(job["expect"], int)
            command += [f"--expect={job['expect'] if is_count else 'expect.csv'}"]
        plan = job["plan"] if job["plan_base64"] is None else f"plan/{job['plan']}"
        command += ["--", plan, *job["targets"]]
        print(shlex.join(command), flush=True)
        os.chdir(self.folder)
        os.execv(UAHCI, command)

    def ended(self) -> None:
        """Keeps later boots away from a run that has ended by itself, and was not cut off."""
        if os.environ.get("EXIT_CODE") == "exited" and int(os.environ["EXIT_STATUS"]) <= 3:
            systemctl("disable", "--no-reload", self.unit)

    def pack(self, wanted_id: str) -> None:
        """Prints this host's entry for `uahci results --hosts`, and leaves copy.tar.gz."""
        print(json.dumps(self.answer(wanted_id)))

    def answer(self, wanted_id: str) -> dict[str, Any]:
        # Asked first, so that the copy of a run that has ended is whole.
        is_running = is_active(self.unit)
        try:
            with open(self.journal, "rb") as journal:
                stamp = json.loads(journal.readline())["stamp"]
                length = os.fstat(journal.fileno()).st_size
        except (FileNotFoundError, ValueError):
            return {"answer": "no-run", "remark": last_words(self.unit)}
        if self.job()["id"] != wanted_id:
            return {"answer": "other-run"}
        self.archive(str(int(stamp)))
        has_failed = ask("systemctl", "is-failed", self.unit).returncode == 0
        remark = last_words(self.unit) if has_failed else ""
        if not is_running and is_enabled(self.unit):
            remark = f"the run is stopped, and resumes at the next boot. {remark}"
        answer = {"answer": "run", "stamp": stamp, "bytes": length}
        return answer | {"running": is_running, "remark": remark}

    def archive(self, top: str) -> None:
        """Each journal gets a folder of its own, so that no fetch overwrites another's."""

        def unless_draft(member: tarfile.TarInfo) -> tarfile.TarInfo | None:
            return None if Path(member.name).name.startswith(".") else member

        with tempfile.NamedTemporaryFile(dir=self.folder, prefix=".copy") as draft:
            with tarfile.open(draft.name, "w:gz", compresslevel=1) as archive:
                for path in (self.journal.with_name(name) for name in KEPT):
                    if path.exists():
                        archive.add(path, f"{top}/{path.name}", filter=unless_draft)
                latest = tarfile.TarInfo("latest")
                latest.type, latest.linkname = tarfile.SYMTYPE, top
                archive.addfile(latest)
            (self.folder / "copy.tar.gz").unlink(missing_ok=True)
            os.link(draft.name, self.folder / "copy.tar.gz")


def main(words: list[str]) -> None:
    if words == ["renew"]:
        renew()
    elif len(words) == 2 and words[0] in ("start", "work", "ended"):
        getattr(Run(words[1]), words[0])()
    elif len(words) == 3 and words[0] == "pack":
        Run(words[1]).pack(words[2])
    else:
        fail("usage: uahci-run renew | start RUN | work RUN | ended RUN | pack RUN ID")


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except OSError as error:
        fail(str(error), TRY_AGAIN)
