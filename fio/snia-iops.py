#!/usr/bin/env python3
"""Runs snia-iops.fio round after round, until the drive is in SNIA's steady state.

Exits with 0 if it was reached, 1 if it was not, and 3 if fio failed. It destroys all data.
"""

import argparse
import json
import re
import subprocess
import sys
from pathlib import Path
from statistics import fmean, linear_regression

WINDOW = 5
MOST_ROUNDS = 25
TRACKED = "read0-4k"

Round = dict[str, float]
"""The rate of each job, in commands a second."""


class Failure(Exception):
    """fio did not do what was asked."""


def is_steady(rates: list[float]) -> bool:
    """Whether they span at most 20% of their mean, and their line of best fit at most 10%."""
    mean = fmean(rates)
    rise = linear_regression(range(len(rates)), rates).slope * (len(rates) - 1)
    return max(rates) - min(rates) <= mean / 5 and abs(rise) <= mean / 10


def run(job_file: Path, names: list[str], output: Path) -> Round:
    """Runs these jobs of the file, and keeps fio's JSON in `output`."""
    command = ["fio", "--output-format=json", f"--output={output}"]
    command += [f"--section={name}" for name in names]
    if subprocess.run([*command, job_file.absolute()], stdin=subprocess.DEVNULL).returncode:
        raise Failure(f"fio failed; see {output}")
    text = output.read_text(errors="replace")
    # fio goes on to its report, and exits with 0, when a signal has ended its jobs early.
    if "terminating on signal" in text:
        raise Failure(f"fio was interrupted; see {output}")
    jobs = json.loads(text[text.find("{\n") :])["jobs"]
    rates: Round = {job["jobname"]: job["read"]["iops"] + job["write"]["iops"] for job in jobs}
    if idle := [name for name in names if not rates.get(name)]:
        raise Failure(f"the job {idle[0]} did nothing; see {output}")
    return rates


def measure(job_file: Path, out: Path, skip_512: bool) -> bool:
    """Runs the test, writes summary.json, and tells whether the state was steady."""
    names = re.findall(r"^\[(read\d+-\w+)\]", job_file.read_text(), re.MULTILINE)
    names = [name for name in names if not (skip_512 and name.endswith("-512"))]
    if TRACKED not in names:
        raise Failure(f"{job_file} has no job {TRACKED}")
    out.mkdir(parents=True)
    run(job_file, ["precondition"], out / "precondition.json")

    rounds: list[Round] = []
    steady = False
    while not steady and len(rounds) < MOST_ROUNDS:
        rounds.append(run(job_file, names, out / f"round-{len(rounds) + 1}.json"))
        rates = [each[TRACKED] for each in rounds[-WINDOW:]]
        print(f"Round {len(rounds)}: {rates[-1]:,.0f} IOPS for 4 KiB writes", flush=True)
        steady = len(rates) == WINDOW and is_steady(rates)

    first, last = len(rounds) - WINDOW + 1, len(rounds)
    iops = {name: fmean(each[name] for each in rounds[-WINDOW:]) for name in names}
    summary = {"steady": steady, "first_round": first, "last_round": last, "iops": iops}
    (out / "summary.json").write_text(json.dumps(summary, indent=2) + "\n")
    print(f"{'Steady' if steady else 'NOT steady'} in rounds {first} to {last}; see {out}")
    return steady


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, help="a new folder for the results")
    parser.add_argument("--job-file", type=Path, default=Path(__file__).with_suffix(".fio"))
    parser.add_argument("--skip-512", action="store_true", help="for a drive with 4 KiB sectors")
    arguments = parser.parse_args()
    try:
        return 0 if measure(arguments.job_file, arguments.out, arguments.skip_512) else 1
    except (Failure, OSError, ValueError) as error:
        print(f"{parser.prog}: {error}", file=sys.stderr)
        return 3
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main())
