//! What every command that opens drives has in common: targets, the guard, `--destroy`, `--trace`.

#![allow(clippy::unwrap_used)]

use std::fs;

use serde_json::{Value, json};
use uahci_tests::{Ran, Uahci, read_json_lines, scratch, uahci};

const SMART: u64 = 0xB0;
const FLUSH: u64 = 0xEA;
const IDENTIFY: u64 = 0xEC;
const SCT_STATUS_BY_SMART: u64 = 0xC2_4FE0;

fn traced(command: Uahci) -> (Ran, Vec<Value>) {
    let folder = scratch();
    let ran = command.words("--trace trace").within(&folder).run();
    (ran, read_json_lines(folder.path().join("trace")))
}

fn opcodes(trace: &[Value]) -> Vec<u64> {
    trace.iter().map(|line| line["command"].as_u64().unwrap()).collect()
}

#[test]
fn each_drive_of_several_targets_has_a_line_that_says_it_is_simulated() {
    let lines = uahci!("report sim:ssd,ports=3,empty@1 sim sim --json").ok().json_lines();
    let targets: Vec<_> = lines.iter().map(|line| line["target"].clone()).collect();
    assert_eq!(targets, ["sim:ssd/0", "sim:ssd/2", "sim#1", "sim#2"]);
    assert!(lines.iter().all(|line| line["simulated"] == true));
    assert_ne!(lines[2]["serial_number"], lines[3]["serial_number"]);
    uahci!("report sim:4kn").ok().prints("sim:4kn (simulated)");
}

#[test]
fn what_is_no_ata_drive_is_named() {
    uahci!("sct status sim:hdd,empty").exits(3).complains("empty");
    uahci!("sct status sim:hdd,atapi").exits(3).complains("ATAPI");
    uahci!("sct status sim:hdd,multiplier").exits(3).complains("port multiplier");
    let among_others = uahci!("sct status sim:hdd,ports=2,atapi@1 --json").ok();
    among_others.complains("sim:hdd/1 (simulated): left out");
    assert_eq!(among_others.json()["target"], "sim:hdd/0");
}

#[test]
fn a_target_that_cannot_be_reached_does_not_keep_the_others_from_their_work() {
    let lines = uahci!("sct status sim:ssd,empty sim:hdd --json").exits(3).json_lines();
    assert_eq!(lines[0]["failure"]["exit_status"], 3);
    assert_eq!((&lines[1]["target"], &lines[1]["failure"]), (&json!("sim:hdd"), &Value::Null));
}

#[test]
fn a_wrong_target_is_a_usage_error() {
    uahci!("report /dev/sda").exits(2).complains("uahci list");
    uahci!("report sim:hdd,prots=2").exits(2).complains("did you mean ports");
    uahci!("report sim:no-such-folder").exits(2).complains("no-such-folder");
}

#[test]
fn the_guard_sends_nothing_after_sct_status_to_a_drive_that_is_filling() {
    let (ran, trace) = traced(uahci!("report sim:hdd,filling"));
    ran.exited(2).complains("Write Same is in progress").complains("--interrupt");
    assert_eq!(opcodes(&trace), [SMART]);
    assert_eq!(trace[0]["lba"], SCT_STATUS_BY_SMART);

    let (ran, trace) = traced(uahci!("sct erc sim:hdd,filling --interrupt"));
    ran.exited(0).complains("interrupting the background SCT Write Same");
    assert_eq!(opcodes(&trace)[..2], [SMART, IDENTIFY]);
}

#[test]
fn on_a_drive_without_smart_the_guard_needs_the_route_or_owns_up() {
    uahci!("sct erc sim:hdd,filling,no-smart --route gpl").exits(2).complains("is in progress");
    uahci!("report sim:hdd,filling,no-smart").ok().complains("interrupted, perhaps just now");
}

#[test]
fn the_guard_lets_drives_pass_that_cannot_answer_it() {
    uahci!("report sim:hdd,no-sct").ok();
    uahci!("sct erc sim:hdd,device-fault").exits(1).complains("power cycle");
}

#[test]
fn a_drive_that_powered_up_in_standby_is_spun_up() {
    let (ran, trace) = traced(uahci!("sct erc sim:hdd,puis=incomplete"));
    ran.exited(0);
    assert!(trace.iter().any(|line| line["command"] == 0xEF && line["feature"] == 7), "{trace:?}");
}

#[test]
fn destroy_has_to_name_every_drive_before_any_is_written() {
    let folder = scratch();
    let fill = |options: &str| {
        let drives = "sim:ssd,serial=A,image=a,sectors=8 sim:ssd,serial=B,image=b,sectors=8";
        uahci!("sct write-same {drives} --all --pattern 0x55555555 {options}").within(&folder)
    };
    let holds = |name: &str, byte: u8| fs::read(folder.path().join(name)).unwrap() == [byte; 4096];
    fill("").exits(2).complains("--destroy A --destroy B");
    fill("--destroy A").exits(2).complains("serial number B");
    assert!(holds("a", 0) && holds("b", 0));
    fill("--destroy B --destroy A").ok();
    assert!(holds("a", 0x55) && holds("b", 0x55));
}

#[test]
fn a_trace_line_is_seven_numbers() {
    let (_, trace) = traced(uahci!("sct status sim"));
    let [Value::Object(line)] = trace.as_slice() else { panic!("{trace:?}") };
    let keys: Vec<_> = line.keys().collect();
    assert_eq!(keys, ["command", "feature", "count", "lba", "status", "error", "latency_ns"]);
    assert!(line.values().all(Value::is_u64));
    assert_eq!((&line["feature"], &line["count"]), (&json!(0xD5), &json!(1)));
}

#[test]
fn a_trace_that_cannot_be_written_fails_the_command() {
    uahci!("sct status sim --trace /dev/full").exits(1).complains("is incomplete");
    uahci!("sct status sim --trace /no/such/folder").exits(2).complains("cannot create");
}

#[test]
fn recovery_is_shown_and_goes_only_as_far_as_allowed() {
    let hung = "sim:hdd,virtual-clock,fault=hang-until-comreset";
    let (ran, trace) = traced(uahci!("sct status {hung} --timeout 2s"));
    ran.exited(1)
        .complains("warning: sim:hdd (simulated): resetting the link")
        .complains("--timeout");
    let seconds = trace[0]["latency_ns"].as_f64().unwrap() / 1e9;
    assert!((2.0..30.0).contains(&seconds) && trace[0].get("status").is_none(), "{trace:?}");

    let ran = uahci!("sct status {hung} --recovery restart").run();
    assert!(ran.code != Some(0) && !ran.stderr.contains("COMRESET"), "{ran}");
}

#[test]
fn a_broken_rule_of_the_simulator_fails_the_command() {
    let ran = uahci!("bench sim:hdd,broken-ncq,virtual-clock --iodepth 2 --number-ios 2").run();
    assert_ne!(ran.complains("a rule of AHCI or ATA was broken").code, Some(0));
}

#[test]
fn ctrl_c_flushes_what_was_written() {
    let folder = scratch();
    let bench = uahci!("bench sim:ssd,latency=1ms --rw write --destroy all --trace trace");
    let mut running = bench.within(&folder).spawn();
    running.wait_until(|_| fs::metadata(folder.path().join("trace")).is_ok_and(|it| it.len() > 0));
    running.signal("INT");
    running.wait().exited(130);
    assert_eq!(opcodes(&read_json_lines(folder.path().join("trace"))).last(), Some(&FLUSH));
}

#[test]
fn raw_bytes_have_standard_output_to_themselves() {
    for command in [
        "raw sim --command 0xec",
        "internal-status sim,saved-status --saved --json",
        "log read sim 4",
    ] {
        let folder = scratch();
        let path = |name| folder.path().join(name);
        uahci!("{command} --out file").within(&folder).ok();
        let bytes = fs::read(path("file")).unwrap();
        for out in ["-", "/dev/stdout"] {
            let line = || uahci!("{command} --out {out}").within(&folder).into_command();
            let piped = line().output().unwrap();
            assert!(piped.status.success() && piped.stdout == bytes, "{command} {out}");
            assert!(String::from_utf8(piped.stderr).unwrap().contains("simulated"));

            fs::write(path("appended"), "kept").unwrap();
            let file = fs::File::options().append(true).open(path("appended")).unwrap();
            assert!(line().stdout(file).output().unwrap().status.success());
            assert!(fs::read(path("appended")).unwrap() == [b"kept", &bytes[..]].concat());
        }
    }
}

#[test]
fn a_target_in_the_place_of_a_command_gets_the_right_order() {
    uahci!("sct sim status").exits(2).complains("`uahci sct status sim`");
    uahci!("--json log 03:00.0/1 04h").exits(2).complains("`uahci log list|read 03:00.0/1`");
    uahci!("sim:ssd report").exits(2).complains("`uahci report sim:ssd`");
    uahci!("report .").exits(2).complains("write sim:.");
}
