//! `uahci self-test`.

use serde_json::Value;
use uahci_tests::uahci;

use crate::rig::traced;

fn status(json: &Value) -> &Value {
    &json["ata_smart_data"]["self_test"]["status"]
}

#[test]
fn without_an_action_it_only_shows_the_results() {
    let (ran, trace) = traced(uahci!("self-test sim"), 0);
    ran.prints("none logged");
    assert!(trace.iter().all(|command| command["feature"] != 0xd4));
}

#[test]
fn each_kind_of_test_is_followed_to_its_entry_in_the_log() {
    for (kind, code) in [("short", 1), ("extended", 2), ("long", 2), ("conveyance", 3)] {
        let line = uahci!("self-test sim,self-test-time=1m,virtual-clock --start {kind} --json");
        let json = line.ok().complains("self-test running").json();
        assert_eq!(status(&json)["passed"], true);
        assert_eq!(json["ata_smart_self_test_log"]["extended"]["table"][0]["type"]["value"], code);
    }
}

#[test]
fn a_failed_test_exits_1_with_its_lba_and_the_other_drives_go_on() {
    let line =
        uahci!("self-test sim,ports=2,unc@0=5000000000,virtual-clock --start extended --json");
    let mut lines = line.exits(1).json_lines();
    lines.sort_by_key(|line| line["target"].to_string());
    assert_eq!(lines.iter().map(|line| &status(line)["passed"]).collect::<Vec<_>>(), [false, true]);
    assert_eq!(
        lines[0]["ata_smart_self_test_log"]["extended"]["table"][0]["lba"],
        5_000_000_000u64
    );
}

#[test]
fn a_drive_without_gpl_shows_log_06h() {
    uahci!("self-test sim,no-gpl,virtual-clock --start short")
        .ok()
        .prints("log 06h")
        .prints("short");
}

#[test]
fn no_wait_leaves_the_test_running() {
    let json = uahci!("self-test sim,self-test-time=1h --start short --no-wait --json").ok().json();
    assert_eq!(status(&json)["value"].as_u64().unwrap() >> 4, 0xf);
}

#[test]
fn a_running_test_is_followed_or_aborted_but_not_replaced() {
    let target = "sim,self-testing,self-test-time=1m,virtual-clock";
    assert_eq!(status(&uahci!("self-test {target} --follow --json").ok().json())["passed"], true);
    uahci!("self-test {target} --abort").ok().prints("aborted by the host");
    uahci!("self-test {target} --start short").exits(2).complains("--follow");
    uahci!("self-test sim --abort").ok().complains("no self-test is running");
}

#[test]
fn a_test_that_a_reset_interrupts_has_not_passed() {
    let line =
        uahci!("self-test sim,self-test-time=1m,fault=phy-change:20,virtual-clock --start short");
    line.exits(1).prints("interrupted by a reset");
}

#[test]
fn ctrl_c_says_that_the_test_goes_on() {
    let mut running = uahci!("self-test sim,self-test-time=1h --start short").spawn();
    running.wait_until(|running| running.stderr().contains("self-test running"));
    running.signal("INT");
    running.wait().exited(130).complains("still in progress").complains("--abort");
}

#[test]
fn a_drive_without_smart_is_said_to_lack_it() {
    uahci!("self-test sim,no-smart --start short").exits(1).complains("does not support SMART");
    uahci!("self-test sim,smart-off").exits(1).complains("SMART is turned off");
}
