"""Health, workloads, plans and served drives, some of them against the command line."""

import json
import subprocess
import time

import pytest

import uahci
from uahci import Controller, Plan, Workload


def command_line(*words):
    ran = subprocess.run(["uahci", *words, "--json"], capture_output=True, timeout=120)
    return [json.loads(line) for line in ran.stdout.splitlines()]


def drives_of(target, **options):
    controller = Controller(target)
    return [controller.drive(port, **options) for port in controller.drive_ports()]


@pytest.mark.parametrize(
    ("option", "outcome"),
    [
        ("dipm", "passed"),
        ("failing", "failed"),
        ("device-fault", "failed"),
        ("no-smart", "unknown"),
    ],
)
def test_health_is_what_the_command_line_reports(option, outcome):
    health = Controller(f"sim:hdd,serial=A,{option}").drive().health()
    assert (health.outcome, bool(health)) == (outcome, outcome == "passed")
    assert bool(health.failures) == (outcome == "failed")
    [theirs], ours = command_line("report", f"sim:hdd,serial=A,{option}"), health.report
    assert set(theirs) - set(ours) == {"target", "simulated"}
    for key in "smart_status", "ata_smart_attributes", "serial_number":
        assert ours.get(key) == theirs.get(key)


def test_a_workload_counts_under_fio_s_keys():
    done = (
        Controller("sim:ssd").drive().run(Workload("randread", bs=8192, iodepth=8, number_ios=50))
    )
    read = done.report["jobs"][0]["read"]
    assert done and (done.commands, read["total_ios"], read["io_bytes"]) == (50, 50, 50 * 8192)


@pytest.mark.parametrize(
    "flaw", ["unc=9", "corrupt=9", "lost-write=9", "flush-fails", "fault=pull:9"]
)
@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_a_workload_on_a_bad_drive_does_not_pass(flaw):
    drive = Controller(f"sim:ssd,virtual-clock,{flaw}").drive(destroy="all")
    assert not drive.run(Workload("write", size=1 << 16, verify=True))


def test_a_plan_judges_each_drive_and_leaves_a_journal(tmp_path):
    drives, heard = drives_of("sim:hdd,ports=2,sectors=8192,virtual-clock,unc@1=5000"), []
    run = Plan("quick").run(drives, tmp_path, progress=heard.append)
    assert not run and all(drive.closed for drive in drives)
    verdicts = {it.target: it.verdict for it in run.drives}
    assert verdicts == {"sim:hdd/0": "passed", "sim:hdd/1": "failed"}
    assert {it.target for it in heard} == set(verdicts)
    lines = command_line("results", tmp_path, "--out", tmp_path / "again")
    assert {it["target"]: it["verdict"] for it in lines} == verdicts
    assert all(it["simulated"] for it in lines)


def test_a_plan_takes_drives_of_several_controllers_and_runs_programs(tmp_path):
    plan = Plan.parse('version = 2\nstep = [{kind = "exec", command = ["smartctl", "-H", "{}"]}]')
    run = plan.run(drives_of("sim:hdd") + drives_of("sim:hdd,failing"), tmp_path)
    assert sorted(it.verdict for it in run.drives) == ["failed", "passed"]


def test_a_plan_that_is_refused_leaves_the_drives_open(tmp_path):
    drives = drives_of("sim:hdd,ports=2,filling@1")
    with pytest.raises(uahci.ReadOnlyError):
        Plan("burn-in").run(drives, tmp_path)
    assert drives[0].history == []
    with pytest.raises(uahci.FillRunningError):
        Plan("quick").run(drives, tmp_path)
    for wrong in [], drives[:1] * 2:
        with pytest.raises(ValueError):
            Plan("quick").run(wrong, tmp_path)
    assert drives[1].sct_status().in_progress and not any(tmp_path.iterdir())


def test_a_plan_that_its_callback_stops_can_be_resumed(tmp_path):
    plan = Plan.parse('version = 2\nstep = [{kind = "health"}, {kind = "scan"}]')
    with pytest.raises(ZeroDivisionError):
        plan.run(
            drives_of("sim,serial=A,sectors=400000,iops=20"), tmp_path, progress=lambda _: 1 / 0
        )
    [line] = command_line("results", tmp_path, "--out", tmp_path / "again")
    assert line["verdict"] == "incomplete"
    assert plan.run(drives_of("sim,serial=A,sectors=400000"), tmp_path, resume=True)


@pytest.fixture
def socket(tmp_path):
    path = tmp_path / "socket"
    with subprocess.Popen(
        ["uahci", "serve", "sim:hdd,ports=2,fill-time=1h", "--socket", path]
    ) as server:
        try:
            deadline = time.monotonic() + 120
            while len(command_line("status", "--socket", path)) < 2:
                assert server.poll() is None and time.monotonic() < deadline
                time.sleep(0.05)
            yield path
        finally:
            server.terminate()


def test_a_served_drive_is_shared_with_the_command_line(socket):
    with Controller("sim0/1", socket=socket) as controller:
        assert controller.served and controller.simulated
        with pytest.raises(ValueError, match="not port 0"):
            controller.drive(0, destroy="all")
        drive, buffer = controller.drive(destroy="all"), controller.buffer(512)
        drive.write(7, b"served!!" * 64)
        controller.inject("unc@1=8")
        queue = drive.queue()
        queue.submit(uahci.Command.read_queued(7), buffer)
        assert queue.drain()[0] and not drive.execute(uahci.Command.read_dma(8))
        drive.start_write_same(100, 1 << 32)
    assert buffer[:8] == b"served!!"
    [line] = command_line("report", "sim0/1", "--socket", socket)
    assert "Write Same is in progress" in line["failure"]["message"]
    with pytest.raises(uahci.UnreachableError, match="no server has it"):
        Controller("sim7", socket=socket)
