//! `uahci sct status`, `history`, `erc` and `feature`.

use serde_json::{Value, json};
use uahci_tests::uahci;

use crate::rig::{IDENTIFY, Playback, READ_LOG, SMART, WRITE_LOG, page, traced, writes_log};

fn opcodes(trace: &[Value]) -> Vec<u8> {
    trace.iter().map(|command| command["command"].as_u64().unwrap() as u8).collect()
}

#[test]
fn status_sends_one_command_and_nothing_before_it() {
    for (line, opcode, exit) in [
        ("sim", SMART, 0),
        ("sim,filling", SMART, 0),
        ("sim,filling --route gpl", READ_LOG, 0),
        ("sim,no-sct,sense-on", SMART, 1),
    ] {
        assert_eq!(opcodes(&traced(uahci!("sct status {line}"), exit).1), [opcode], "{line}");
    }
}

#[test]
fn status_exits_1_if_it_holds_a_failing_smart_verdict() {
    uahci!("sct status sim,failing").exits(1).prints("FAILED");
}

#[test]
fn the_route_holds_for_every_sct_command_and_for_the_guard() {
    for command in ["history", "erc --set 70,70", "feature --reordering off"] {
        let (_, trace) = traced(uahci!("sct {command} sim --route gpl"), 0);
        let allowed = [IDENTIFY, READ_LOG, WRITE_LOG];
        assert!(opcodes(&trace).iter().all(|opcode| allowed.contains(opcode)), "{command}");
        uahci!("sct {command} sim,no-smart").ok();
        uahci!("sct {command} sim,no-gpl").ok();
    }
}

#[test]
fn each_drive_gets_a_line_of_json_even_if_another_fails() {
    for command in ["status", "history", "erc", "feature"] {
        let lines = uahci!("sct {command} sim,ports=3,no-sct@1 --json").exits(1).json_lines();
        let failed: Vec<_> = lines.iter().map(|line| line.get("failure").is_some()).collect();
        assert_eq!(failed, [false, true, false], "{command}");
    }
}

#[test]
fn a_drive_that_lacks_the_command_is_said_to() {
    for command in ["status", "history", "erc", "feature", "write-same --all --destroy all"] {
        uahci!("sct {command} sim,no-sct").exits(1).complains("the drive does not support");
    }
    for line in
        ["erc sim,early-sct --power-on", "erc sim,early-sct --restore", "feature sim --code 9"]
    {
        uahci!("sct {line}").exits(1).complains("the drive does not support");
    }
    uahci!("sct erc sim,locked").exits(1).complains("security locked");
}

#[test]
fn the_history_runs_from_oldest_to_newest_and_is_plotted() {
    let table = page(&[(0, &[2, 0, 1, 0, 10, 0]), (30, &[5, 0, 1, 0, 43, 44, 40, 0x80, 42])]);
    let status = page(&[(0, &[3, 0])]);
    let playback = Playback::new(&[("sct-status.bin", &status), ("sct-temp-history.bin", &table)]);
    let target = format!("sim:{}", playback.spec());
    let json = uahci!("sct history {target} --json").ok().json();
    assert_eq!(json["ata_sct_temperature_history"]["table"], json!([40, null, 42, 43, 44]));
    uahci!("sct history {target}").ok().prints("40 to 44 °C").prints("█").prints("40 min ago");
}

#[test]
fn erc_shows_what_the_drive_reads_back() {
    let erc = |arguments: &str| {
        uahci!("sct erc sim {arguments} --json").ok().json()["ata_sct_erc"].take()
    };
    let (off, on) = (json!({"enabled": false}), json!({"enabled": true, "deciseconds": 300}));
    assert_eq!(erc(""), json!({"read": off, "write": off}));
    assert_eq!(erc("--set 300,0"), json!({"read": on, "write": off}));
    assert_eq!(erc("--set 0,30s --power-on"), json!({"read": off, "write": on, "power_on": true}));

    let (_, trace) = traced(uahci!("sct erc sim --restore"), 0);
    assert_eq!(trace.iter().filter(|command| writes_log(command)).count(), 4, "two timers, twice");
}

#[test]
fn a_limit_that_is_turned_down_names_the_least_and_leaves_both_timers_as_they_were() {
    uahci!("sct erc sim --set 10,70").exits(1).complains("0006h").complains("65 (6.5 s)");
    let (ran, trace) = traced(uahci!("sct erc sim --set 70,10"), 1);
    ran.complains("0007h").complains("nothing was changed");
    let keys: Vec<_> = trace.iter().filter(|it| writes_log(it)).map(|it| &it["error"]).collect();
    assert_eq!(keys, [0, 0, 4, 0], "get, set read, set write, put read back");
}

#[test]
fn features_are_set_with_or_without_persistence() {
    let states = |arguments: &str| -> Vec<Value> {
        let json = uahci!("sct feature sim {arguments} --json").ok().json();
        let table = json["ata_sct_features"]["table"].as_array().unwrap();
        table
            .iter()
            .map(|row| json!([row["code"], row["state"]["value"], row["persistent"]]))
            .collect()
    };
    assert_eq!(states(""), [json!([1, 1, false]), json!([2, 1, false]), json!([3, 1, false])]);
    assert_eq!(
        states("--write-cache off --logging-interval 5h --persistent"),
        [json!([1, 3, true]), json!([2, 1, false]), json!([3, 300, true])]
    );
    assert_eq!(
        states("--write-cache on --reordering off")[..2],
        [json!([1, 2, false]), json!([2, 2, false])]
    );
}

#[test]
fn setting_a_vendors_feature_takes_destroy() {
    let (_, trace) = traced(uahci!("sct feature sim --code D001h --state 1"), 2);
    assert!(!trace.iter().any(writes_log));
    let line = uahci!("sct feature sim --reordering off --code D001h --state 1 --destroy all");
    line.exits(1).complains("000Dh").complains("stay set: Write reordering");
}

#[test]
fn wrong_arguments_send_nothing() {
    for line in [
        "erc sim --set 70",
        "erc sim --set 70,70 --restore",
        "feature sim --persistent",
        "feature sim --state 1",
        "feature sim --logging-interval 0",
        "status sim --route scsi",
    ] {
        assert!(traced(uahci!("sct {line}"), 2).1.is_empty(), "{line}");
    }
}
