"""The plugin, as a project meets it: in a process of its own, in a folder of its own."""

import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from suite_rig import SUITE, Run

HDD = "sim:hdd,virtual-clock,serial=S1"
OWN = """
def test_reads(drive):
    assert drive.read(0) == bytes(512)

def test_writes(writable_drive):
    writable_drive.write(0, bytes(512))

def test_needs_no_drive():
    pass
"""


def pytest_on(tests: str, *arguments: str) -> tuple[int, str]:
    Path("test_own.py").write_text(tests)
    command = [sys.executable, "-m", "pytest", "-p", "no:cacheprovider", *arguments]
    run = subprocess.run(command, capture_output=True, text=True, timeout=120)
    return run.returncode, run.stdout + run.stderr


@pytest.mark.parametrize(
    ("arguments", "status", "text"),
    [
        (["--drive", HDD], 0, "1 passed, 0 failed, 1 not checked"),
        (["--drive", HDD, "--destroy", "S0", "--destroy", "S1"], 0, "2 passed, 0 failed"),
        ([f"--drive={HDD}", "--destroy=ALL"], 0, "2 passed, 0 failed"),
        (["--drive", HDD, "-k", "not reads"], 5, "NOT A PASS"),
        ([], 1, "say which drive to test with --drive"),
        (["--help"], 0, "--destroy=SERIAL|all"),
    ],
)
def test_own_tests(arguments: list[str], status: int, text: str) -> None:
    code, output = pytest_on(OWN, *arguments)
    assert (code, text in output) == (status, True), output


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ([], "say which drive to test with --drive"),
        (["--destroy", "all"], "--destroy is about a drive"),
        (["--drive", "sim:hdd,nonsense"], "nonsense"),
        (["--drive", "sim:hdd,empty"], "empty"),
        (["--drive", "sim:hdd,ports=2"], "port"),
        (["--drive", "sim", "--drive", "sim:ssd"], "a run tests one drive"),
        (["--drive", HDD, "--destroy", "S2"], "nothing was changed"),
        (["--drive", HDD, "--destroy", " "], "give a serial number"),
        (["--drive", HDD, "--longest-fill", "5"], "such as 90s"),
        (["--drive", HDD, "--longest-fill", "nanh"], "such as 90s"),
        (["--drive", HDD, "--unwritable", "-1"], "not an LBA"),
        (["--drive", f"{HDD},filling,fault=link-error"], "link"),
    ],
)
def test_mistake_is_one_clear_error_and_no_test_runs(arguments: list[str], text: str) -> None:
    run = Run.of(*SUITE, *arguments)
    assert (run.status, text in run.output) == (pytest.ExitCode.USAGE_ERROR, True), run.output
    assert not (run.passed or run.failed or run.errors or run.skipped)


def test_unrelated_run_is_as_without_the_plugin() -> None:
    tests = "import pytest\n\ndef test_later():\n    pytest.skip('later')\n"
    runs = [pytest_on(tests, "-q", "-W", "error", *off) for off in ([], ["-p", "no:uahci"])]
    with_plugin, without = [(status, output.rsplit(" in ", 1)[0]) for status, output in runs]
    assert with_plugin == without
    assert without[0] == 0


@pytest.mark.parametrize("arguments", [["--drive", "C:", "--destroy"], [], ["--help"]])
def test_project_keeps_its_own_options_and_fixture_of_the_same_names(arguments: list[str]) -> None:
    Path("conftest.py").write_text("""
import pytest

def pytest_addoption(parser):
    parser.addoption("--drive", default="C:")
    parser.addoption("--destroy", action="store_true")

@pytest.fixture
def drive(request):
    return request.config.getoption("--drive")
""")
    status, output = pytest_on("def test_letter(drive):\n    assert drive == 'C:'\n", *arguments)
    assert (status, "= drive =" in output) == (0, False), output


def test_failure_shows_its_rule_and_the_last_commands_and_junit_has_the_readings() -> None:
    target = f"{HDD},breaks=erc-selector"
    status, output = pytest_on("", *SUITE, "--drive", target, "--junitxml", "out.xml")
    assert status == 1
    assert "There are two timers" in output
    assert "SMART WRITE LOG" in output.split("last commands to")[1]
    assert "(simulated): UAHCI SIM HDD 4TB, firmware SIM1.0, serial S1" in output

    junit = ElementTree.parse("out.xml")
    properties = {(it.get("name"), it.get("value")) for it in junit.iter("property")}
    assert {("serial", "S1"), ("simulated", "true"), ("reading", "SCT level: 1")} <= properties
    assert ("source", "HC310 p. 94 and p. 101.") in properties
    (failure,) = junit.iter("failure")
    assert "last commands to" in (failure.text or "")


@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_being_killed_tears_the_fixtures_down(name: str) -> None:
    tests = f"""
import os, pathlib, signal, time

def test_killed(drive, request):
    request.addfinalizer(lambda: pathlib.Path("torn-down").write_text(drive.identify().serial))
    os.kill(os.getpid(), signal.{name})
    time.sleep(60)
"""
    assert pytest_on(tests, "--drive", HDD)[0] == pytest.ExitCode.INTERRUPTED
    assert Path("torn-down").read_text() == "S1"


def test_rule_of_ata_that_a_test_breaks_fails_the_run() -> None:
    tests = """
import uahci

def test_too_long(drive):
    drive.execute(uahci.Command.read_dma(0, 16))
"""
    status, output = pytest_on(tests, "--drive", f"{HDD},max-sectors=8")
    assert (status, "SimulatorError" in output) == (1, True), output
