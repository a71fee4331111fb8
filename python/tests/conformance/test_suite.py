"""What the suite promises besides its verdicts: readings, skips, consent, and putting back."""

import os
import re
import signal
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import pytest
from suite_rig import DESTROY, SUITE, Bay, Run

import uahci
from uahci.conformance._subject import Subject

SHARED = os.environ.get("UAHCI_SHARED")
needs_shared = pytest.mark.skipif(not SHARED, reason="UAHCI_SHARED is not set")

TWENTY_TB = "sim:hdd,sectors=39063650304,fill-rate=270M"
FLAG_TESTS = ["-k", "segment_flag"]


def unusual(target: str) -> Bay:
    """A drive on which no setting is at its default, so that a default put back would show."""
    bay = Bay(target)
    drive = bay.drive(destroy="all")
    drive.set_erc("read", 83)
    drive.set_erc("write", 411)
    drive.set_feature(2, 2)
    for feature, count in (0x82, 0), (0x55, 0), (0x05, 0xC0), (0x10, 3), (0xC3, 1):
        drive.execute(uahci.Command(0xEF, feature=feature, count=count)).check()
    last = drive.execute(uahci.Command(0x27)).check().lba or 0
    drive.execute(uahci.Command(0x37, lba=last - 1000, count=0)).check()
    return bay


@pytest.mark.parametrize(
    ("options", "tests", "usual", "other"),
    [
        ("early-sct", "format", "SCT Status format: 3", "SCT Status format: 2"),
        ("early-sct", "extremes", "Lowest temperatures: given", "Lowest temperatures: left out"),
        ("variant=level-0", "level", "SCT level: 1", "SCT level: 0"),
        ("variant=standby-as-active", "standby", "standby: 1 (standby)", "standby: 0 (active)"),
        ("variant=pattern-high-first", "content", "low byte first", "high byte first"),
        ("variant=one-block", "one_sector", "asked for: in blocks", "asked for: as 1"),
        ("variant=header-keeps-flag", "25h", "reading: the header", "reading: a page of data"),
        ("variant=range-aborts", "past_the_end", "fails with: IDNF", "fails with: ABRT"),
        ("variant=range-aborts", "leaves_sense", "key: Illegal Request", "key: Aborted Command"),
        ("variant=any-erc", "short_limit", "6.4 s: refused", "6.4 s: taken"),
        ("sense-default", "switched", "found: disabled", "found: enabled"),
        ("stray-bit-1", "switched", "is off: clear", "is off: set"),
        ("fill-error=14h", "foreground", "0017h (Western Digital)", "0014h (Fujitsu, Seagate)"),
        ("identifies-in-fault", "identify_shows", "FAULT: aborted", "FAULT: answered"),
        ("no-fault-sense", "hardware_error", "FAULT: given", "FAULT: not given"),
    ],
)
def test_either_reading_passes_and_is_told(
    options: str, tests: str, usual: str, other: str
) -> None:
    target = "sim:4kn,saved-status,unc=5000" + ",device-fault" * ("FAULT" in usual)
    for drive, told, untold in (target, usual, other), (f"{target},{options}", other, usual):
        run = Bay(drive).run(*DESTROY, "--unwritable", "5000", "-k", tests)
        assert run.status == 0, run.output
        assert any(str(reading).endswith(told) for reading in run.readings), run.readings
        assert f"{told}\n" in run.output and f"{untold}\n" not in run.output


def test_drive_of_another_maker_in_every_way_passes() -> None:
    variants = "level-0 standby-as-active pattern-high-first one-block header-keeps-flag"
    options = [f"variant={name}" for name in f"{variants} range-aborts any-erc".split()]
    target = ",".join(["sim:4kn,saved-status,sense-default,stray-bit-1", *options])
    assert Bay(target).run(*DESTROY).passed == Bay("sim:4kn,saved-status").run(*DESTROY).passed


@pytest.mark.parametrize(
    ("options", "test", "reason"),
    [
        ("no-sct", "sct_status::format_is_known", "does not claim SCT"),
        ("sct=0x39", "segment_flag::read_keeps_it", "does not claim SCT Write Same"),
        ("sct=0x25", "erc::timers_are_separate", "does not claim SCT Error Recovery"),
        ("early-sct", "erc::power_on_limit_is_separate", "does not claim ERC limits for power-on"),
        ("no-gpl", "internal_status::flag_is_0_or_1", "does not claim log 24h"),
        ("no-log=24h,saved-status", "internal_status::log_24h_mirrors_log_25h", "log 24h"),
        ("no-log=11h", "internal_status::log_24h_mirrors_log_25h", "has saved"),
        ("no-log=10h", "ncq_errors::log_adds_up", "does not claim log 10h"),
        ("no-smart", "logs::log_adds_up[06h]", "does not claim SMART"),
        ("smart-off", "logs::smart_page_adds_up[data]", "SMART is switched off"),
        ("no-sense", "sense::sense_is_given_once", "does not claim sense"),
        ("variant=spares-sense", "sense::failure_leaves_sense", "has no sense data"),
        ("no-autosense", "ncq_errors::log_has_sense", "does not claim NCQ autosense"),
        ("no-lba48", "ncq_errors::log_names_the_tag", "does not claim NCQ"),
        ("hba-no-ncq,no-pmd,model=4kn", "ncq_errors::log_names_the_tag", "cannot queue"),
        ("temperature=none", "sct_status::lifetime_extremes_are_the_widest", "no temperatures"),
        ("frozen=capacity,smart-off", "segment_flag::new_capacity_clears_it", "frozen"),
        ("accessible-max,hidden=99", "write_same::hidden_sectors_are_left_alone", "no Host"),
        ("self-testing,self-test-time=1h", "sct_status::state_in_standby", "a self-test is"),
        ("puis=incomplete,spin-up=10s", "segment_flag::power_cycle_keeps_it", "in standby"),
        ("sectors=100", "write_same::neighbours_are_left_alone", "4096 good sectors"),
        ("saved-status-changes=9", "internal_status::reading_log_25h_clears_the_flag", "anew"),
        ("hidden=99,variant=flag-needs-native-max", "segment_flag::whole_fill_sets_it", "hidden"),
        ("fill-time=1us", "write_same_ending::the_code_is_then_0008", "before it could be watched"),
        ("latency=2s", "write_same::lba_shows_the_progress", "before it could be watched"),
    ],
)
def test_what_cannot_be_checked_is_skipped_with_its_reason(
    options: str, test: str, reason: str
) -> None:
    run = Bay(f"sim:hdd,{options}").run(*DESTROY)
    assert (run.failed, run.errors, run.status) == ({}, {}, 0)
    assert reason in run.skipped[test]
    assert run.skipped[test] in run.output


@pytest.mark.parametrize(
    "rule", ["foreground-returns", "background-blocks", "running-code", "outlasts-identify"]
)
def test_fill_too_quick_to_watch_passes_no_rule_about_watching(rule: str) -> None:
    run = Bay(f"sim:ssd,fill-time=1us,breaks={rule}").run(*DESTROY, "-k", "write_same")
    watching = r"ending::|returns|while_it_runs|progress"
    assert [test for test in run.passed if re.search(watching, test)] == []


@pytest.mark.parametrize(
    "target",
    [
        "sim:hdd,latency=2s,spin-up=20s,flush-time=5s,fill-time=4m,self-test-time=2m,standby",
        "sim:hdd,spin-up=30s",
        "sim:ssd,fill-rate=500M,latency=50us,jitter=1ms",
    ],
)
def test_slow_drive_passes_what_a_quick_one_does(target: str) -> None:
    run = Bay(target).run(*DESTROY, "--longest-fill", "1h")
    assert (run.failed, run.errors) == ({}, {})
    assert {it: run.skipped[it] for it in Bay("sim").run(*DESTROY).passed - run.passed} == {}


def test_20_tb_disk_takes_minutes_and_has_its_flag_tested_behind_an_hpa() -> None:
    bay = Bay(TWENTY_TB)
    before, run = bay.settings(), bay.run(*DESTROY)
    assert (run.status, bay.settings()) == (0, before)
    assert bay.controller.now() < 180
    assert "segment_flag::cached_write_clears_it" in run.passed
    assert "with all but 65,536 sectors hidden" in run.output
    assert "takes about 20 h" in run.skipped["segment_flag::power_cycle_keeps_it"]
    broken = Bay(f"{TWENTY_TB},breaks=flag-waits-for-flush").run(*DESTROY, *FLAG_TESTS)
    assert broken.failed.keys() == {"segment_flag::cached_write_clears_it"}


def test_20_tb_disk_without_an_hpa_is_filled_only_if_there_is_time() -> None:
    test, arguments = "segment_flag::whole_fill_sets_it", [*DESTROY, "-k", "whole_fill_sets"]
    bay = Bay(f"{TWENTY_TB},accessible-max")
    assert "see --longest-fill" in bay.run(*arguments).skipped[test]
    assert bay.run(*arguments, "--longest-fill", "30h").passed == {test}


def test_without_consent_nothing_is_written_or_left_changed(tmp_path: Path) -> None:
    image = tmp_path / "medium"
    data = os.urandom(8 << 20)
    image.write_bytes(data)
    bay = unusual(f"sim:hdd,image={image},saved-status")
    drive = bay.drive()
    logs, before = [drive.read_log(log) for log in (0x03, 0x07, 0x24)], bay.settings()

    run = bay.run()
    sent = {(it.opcode, it.feature, it.lba & 0xFF) for it in bay.sent()}
    assert (run.status, len(run.passed) > 40) == (0, True)
    reads = {0x0B, 0x25, 0x2F, 0x42, 0x47, 0x60, 0xE0, 0xE5, 0xEC}
    others = {(opcode, feature) for opcode, feature, _ in sent if opcode not in reads}
    assert others == {(0xB0, 0xD0), (0xB0, 0xD1), (0xB0, 0xD5), (0xB0, 0xD6), (0xEF, 0xC3)}
    assert {lba for opcode, feature, lba in sent if (opcode, feature) == (0xB0, 0xD6)} == {0xE0}
    assert not [it for it in sent if it[0] in (0x2F, 0x47) and (it[1] or it[2] == 0x25)]
    assert bay.settings() == before
    assert [bay.drive().read_log(log) for log in (0x03, 0x07, 0x24)] == logs
    assert image.read_bytes() == data
    assert "needs --destroy" in run.skipped["write_same::neighbours_are_left_alone"]


def test_with_consent_the_settings_are_put_back_and_no_sector_is_left_bad() -> None:
    bay = unusual("sim:hdd,sectors=100000,cdl=1s,frozen=security")
    before, run = bay.settings(), bay.run(*DESTROY)
    assert "erc::power_cycle_drops_the_limit" in run.passed
    assert (run.status, bay.settings()) == (0, before)
    bay.run(*DESTROY, "-k", "unreadable")
    bay.drive().verify(0, 99000)


@pytest.mark.parametrize("options", ["", ",breaks=saved-flag-lost"])
def test_saved_status_is_kept_in_a_file(options: str, tmp_path: Path) -> None:
    bay = Bay(f"sim:hdd,saved-status,serial=a/../b{options}")
    bay.run("-k", "internal_status")
    assert 0x25 not in [it.lba & 0xFF for it in bay.sent() if it.opcode in (0x2F, 0x47)]
    run = bay.run(*DESTROY, "-k", "internal_status")
    (copy,) = tmp_path.glob("saved-status-*.bin")
    assert str(copy) in run.output
    assert copy.read_bytes()[512:] == bay.drive().read_log(0x25, 1, 9)


@pytest.mark.parametrize(
    ("module", "test"),
    [
        ("erc", "timers_are_separate"),
        ("erc", "power_cycle_drops"),
        ("sct_status", "smart_off"),
        ("sense", "medium_error"),
        ("write_same", "hidden_sectors"),
        ("write_same_ending", "then_0008"),
    ],
)
def test_ctrl_c_after_any_command_leaves_the_settings(
    module: str, test: str, monkeypatch: pytest.MonkeyPatch
) -> None:
    """It strikes after each command that changes anything, those that put back included."""
    send, left = Subject.send, 0

    def interrupted(subject: Subject, command: uahci.Command, *rest: Any) -> uahci.Result:
        nonlocal left
        result = send(subject, command, *rest)
        is_query = rest and rest[0] and rest[0][:4] in (b"\3\0\2\0", b"\4\0\2\0", b"\2\0\1\1")
        if command.opcode in (0x37, 0x45, 0xEF) or command.feature > 0xD5 and not is_query:
            left -= 1
            if left == 0:
                signal.raise_signal(signal.SIGINT)
        return result

    monkeypatch.setattr(Subject, "send", interrupted)
    only = f"uahci.conformance.test_{module}"
    for moment in range(1, 100):
        bay, left = unusual("sim:hdd,sectors=100000,fill-time=1h"), moment
        before, run = bay.settings(), bay.run(*DESTROY, "-k", test, only=only)
        assert bay.settings() == before, moment
        bay.drive().verify(0, 99000)
        if left > 0:
            assert (run.status, len(run.passed), moment > 1) == (0, 1, True)
            return
        assert run.status == pytest.ExitCode.INTERRUPTED
    pytest.fail("the test never ran to its end")


@pytest.mark.parametrize(
    ("options", "arguments"),
    [
        ("", []),
        ("", DESTROY),
        (",serial=S1", ["--destroy", "S1"]),
        (",no-gpl", DESTROY),
        (",no-smart", ["--sct-route", "gpl", *DESTROY]),
        (",breaks=running-code", DESTROY),
    ],
)
def test_running_fill_is_left_alone(options: str, arguments: list[str]) -> None:
    bay = Bay(f"sim:hdd,filling{options}")
    run = bay.run(*arguments)
    assert (run.status, run.passed, run.failed) == (pytest.ExitCode.NO_TESTS_COLLECTED, set(), {})
    assert "busy with a fill" in run.output and "NOT A PASS" in run.output
    assert [command.lba & 0xFF for command in bay.sent()] == [0xE0]
    read = uahci.Command.read_log(0xE0, route="gpl" if "gpl" in arguments else "smart")
    assert bay.drive().execute(read).data[10] == 5


@pytest.mark.parametrize("options", ["sanitizing", "sanitize-failed"])
def test_drive_that_can_be_asked_nothing_does_not_pass(options: str) -> None:
    run = Bay(f"sim:hdd,{options}").run(*DESTROY)
    assert (run.status, run.failed) == (pytest.ExitCode.NO_TESTS_COLLECTED, {})


@pytest.mark.parametrize("trouble", ["device-fault-after={}", "fault=pull:{}", "fault=swap:{}"])
@pytest.mark.parametrize("after", [40, 401, 1002])
def test_drive_that_is_lost_midway_does_not_pass(trouble: str, after: int) -> None:
    assert Bay("sim:hdd," + trouble.format(after)).run(*DESTROY).status == 1


def test_power_cycle_is_believed_only_if_the_drive_counts_it(tmp_path: Path) -> None:
    switch, test = tmp_path / "switch", "erc::power_cycle_drops_the_limit"
    switch.touch()
    bay, arguments = Bay(f"sim:hdd,faults-from={switch}"), [*DESTROY, "-k", "power_cycle_drops"]
    assert bay.run(*arguments, "--power-cycle", f"echo replug >> {switch}").passed == {test}
    assert "cut no power" in bay.run(*arguments, "--power-cycle", "true").failed[test]
    assert "exit status 1" in bay.run(*arguments, "--power-cycle", "false").failed[test]


def test_unwritable_sector_is_believed_only_if_a_write_fails() -> None:
    run = Bay("sim:hdd").run(*DESTROY, "--unwritable", "3e8h", "-k", "bad_sector")
    assert set(run.skipped.values()) == {"the drive can write LBA 1000, which --unwritable names"}


def test_smart_and_its_autosave_are_switched_on_before_anything_that_may_hang() -> None:
    bay = Bay("sim:hdd")
    assert bay.run(*DESTROY, "-k", "smart_off").status == 0
    sent = [(it.feature, it.count) for it in bay.sent() if it.opcode == 0xB0]
    assert sent[sent.index((0xD9, 0)) + 1 :][:3] == [(0xD5, 1), (0xD8, 0), (0xD2, 0xF1)]


def test_reset_is_not_risked_if_a_read_only_port_could_not_undo_it() -> None:
    bay = Bay("sim:hdd,frozen=security")
    bay.drive(destroy="all").execute(uahci.Command(0xEF, feature=0x90, count=6)).check()
    assert "security freeze" in bay.run("-k", "the_tag").skipped["ncq_errors::log_names_the_tag"]
    assert bay.run(*DESTROY, "-k", "the_tag").status == 0


def test_self_test_that_identify_does_not_claim_is_left_running(
    monkeypatch: pytest.MonkeyPatch,
) -> None:
    monkeypatch.setattr(uahci.Identify, "supports_self_test", False)
    run = Bay("sim:hdd,self-testing,self-test-time=1h").run("-k", "in_standby")
    assert "a self-test is running" in run.skipped["sct_status::state_in_standby"]


def test_unwritable_sector_stands_for_its_physical_sector() -> None:
    bay = Bay("sim:hdd,sectors=100000,unc=90000-90007")
    run = bay.run(*DESTROY, "--unwritable", "90003", "-k", "write_same")
    assert (run.failed, run.errors) == ({}, {})
    assert {(it.lba, it.count) for it in bay.sent() if it.opcode == 0x3D} == {(90000, 8)}


def test_sector_that_stays_unreadable_is_told(monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setattr(Subject, "mark", lambda *_: b"")
    run = Bay("sim:hdd").run(*DESTROY, "-k", "sector_is_named")
    assert "left unreadable" in run.errors["status_bits::unreadable_sector_is_named"]


def test_queued_read_that_alone_hides_its_failure_fails(monkeypatch: pytest.MonkeyPatch) -> None:
    bay = Bay("sim:hdd")
    assert bay.run("-k", "the_tag").status == 0
    commands = SimpleNamespace(
        read_queued=lambda _, count: uahci.Command.read_queued(0, count),
        read_dma=uahci.Command.read_dma,
    )
    monkeypatch.setattr("uahci.conformance.test_ncq_errors.Command", commands)
    assert "passes if queued" in bay.run("-k", "the_tag").failed["ncq_errors::log_names_the_tag"]


def test_write_that_was_not_cached_passes_no_rule_about_the_cache() -> None:
    bay = Bay("sim:hdd")
    bay.drive(destroy="all").set_feature(1, 3)
    run = bay.run(*DESTROY, "-k", "cached_write")
    assert "write cache" in run.skipped["segment_flag::cached_write_clears_it"]


def test_sense_that_is_announced_has_to_be_there() -> None:
    tests = {"sense::failure_leaves_sense", "sense::unreadable_sector_is_a_medium_error"}
    target, arguments = "sim:hdd,variant=spares-sense", [*DESTROY, "-k", "leaves_sense or medium_e"]
    assert Bay(target).run(*arguments).skipped.keys() == tests
    assert Bay(f"{target},breaks=sense-bit-set").run(*arguments).failed.keys() == tests


def test_only_an_ssd_may_discard_what_is_hidden_and_none_may_fill_it() -> None:
    def run(target: str) -> Run:
        return Bay(f"{target},variant=discards-hidden").run(*DESTROY, "-k", "hidden_sectors")

    test = "write_same::hidden_sectors_are_left_alone"
    assert "discards what is hidden" in run("sim:ssd").skipped[test]
    assert "lost their data" in run("sim:hdd").failed[test]
    assert "the fill went on" in run("sim:ssd,breaks=fill-hidden").failed[test]


@pytest.mark.parametrize("sct", ["0x31", "0x11"])
@pytest.mark.parametrize(
    ("state", "test", "rule"),
    [
        ("", "status_names_the_last_command", "status-function"),
        (",locked", "locked_drive_refuses_commands", "locked-sct"),
    ],
)
def test_drive_need_not_have_reordering(sct: str, state: str, test: str, rule: str) -> None:
    target, wanted = f"sim:hdd,sct={sct},variant=no-reordering{state}", {f"sct_commands::{test}"}
    assert Bay(target).run("-k", test).passed == wanted
    assert Bay(f"{target},breaks={rule}").run("-k", test).failed.keys() == wanted


def test_smart_logs_are_checked_without_a_directory() -> None:
    run = Bay("sim:hdd,no-log=0,bad-checksum=6").run("-k", "01h or 06h")
    assert (run.passed, set(run.failed)) == ({"logs::log_adds_up[01h]"}, {"logs::log_adds_up[06h]"})


def test_directory_that_hangs_is_one_failure() -> None:
    assert Bay("sim:hdd,directory-hangs").run().failed.keys() == {"logs::directory_is_there"}


@needs_shared
def test_checksums_of_real_drives_pass() -> None:
    """smartctl warns of no checksum in these captures."""
    folders = [it.parent for it in Path(SHARED or "", "drives").glob("*/smart-thresholds.bin")]
    assert len(folders) > 20
    for folder in folders:
        arguments = ["-k", "identify_adds_up or smart_page"]
        run = Bay(f"sim:{folder}").run(*arguments, only="uahci.conformance.test_logs")
        assert (run.status, run.failed) == (0, {}), folder


def rules() -> dict[str, dict[str, object]]:
    return {test: dict(it) for test, it in Run.of(*SUITE, "--collect-only").properties.items()}


def test_every_test_states_its_rule_and_source() -> None:
    assert [test for test, it in rules().items() if not (it["rule"] and it["source"])] == []


@needs_shared
def test_no_rule_has_seven_words_in_a_row_from_a_manual() -> None:
    def runs(text: str) -> set[tuple[str, ...]]:
        words = re.findall(r"\w+", text.lower())
        return {tuple(words[at : at + 7]) for at in range(len(words) - 6)}

    pages = [it.read_text() for it in Path(SHARED or "", "reference/manuals").iterdir()]
    assert len(pages) == 5
    assert (
        runs(" ".join(str(it["rule"]) for it in rules().values())) & runs(" ".join(pages)) == set()
    )
