//! Bad drives among good ones, and the evidence that they leave.

use std::collections::HashSet;
use std::fs;

use serde_json::json;
use uahci_tests::{read_json_lines, uahci};

use crate::{Lab, SMALL, assert_says, outcomes};

#[test]
fn three_planted_faults_among_48_drives_give_exactly_three_failures() {
    let lab = Lab::built_in("burn-in");
    let rack = format!("{SMALL},ports=24,unc@3=1000 {SMALL},ports=24,corrupt@5=77,device-fault@20");
    let drives = lab.qualify(&format!("{rack} --destroy all --json")).exits(1).json_lines();

    assert_eq!(drives.iter().map(|it| it["drive"].to_string()).collect::<HashSet<_>>().len(), 48);
    let others = drives.iter().filter(|drive| drive["verdict"] != "passed");
    assert_eq!(
        others.map(|it| json!([it["target"], it["verdict"], it["cause"]])).collect::<Vec<_>>(),
        [
            json!(["sim:hdd#1/3", "failed", "unreadable-sector"]),
            json!(["sim:hdd#2/5", "failed", "silent-corruption"]),
            json!(["sim:hdd#2/20", "failed", "device-fault"]),
        ]
    );
    assert_eq!(lab.text("out/junit.xml").matches("<failure ").count(), 3);
}

#[test]
fn a_drive_that_is_pulled_swapped_or_hung_fails_alone() {
    for (fault, cause) in [
        ("fault@1=pull:200", "drive-lost"),
        ("fault@1=swap:200", "drive-lost"),
        ("fault@1=hang-forever:200", "timeout"),
        ("fault@1=hang-until-comreset:200", "timeout"),
        ("fault@1=link-error:200", "link-error"),
        ("device-fault-after@1=200", "device-fault"),
    ] {
        let lab = Lab::step("write-verify", "bs = '4k'\n[[step]]\nkind = 'health'");
        let words = format!("{SMALL},ports=3,virtual-clock,{fault} --destroy all --json");
        let drives = lab.qualify(&words).exits(1).json_lines();
        assert_eq!(drives[1]["cause"], cause, "{fault}: {}", drives[1]);
        assert_eq!([outcomes(&drives[0]), outcomes(&drives[2])], [["passed"; 2]; 2], "{fault}");
    }
}

#[test]
fn the_others_finish_while_one_drive_hangs() {
    let lab = Lab::step("scan", "bs = '4k'\n[[step]]\nkind = 'health'");
    let words = format!("{SMALL},ports=2,fault@0=hang-forever:200 --timeout 1h");
    let mut running = lab.qualify(&words).spawn();
    running.wait_until(|running| running.stderr().contains("step 2/2, health: passed"));
    assert!(lab.journal("step").iter().all(|step| step["drive"] == "SIMHDD000002"));
}

#[test]
fn a_target_that_cannot_be_opened_is_in_the_reports() {
    let lab = Lab::step("health", "");
    lab.qualify("sim:hdd sim:ssd,empty").exits(3).prints("2 drives: 1 passed, 1 not reached");
    assert!(lab.text("out/junit.xml").contains(r#"<error type="unreachable""#));
}

#[test]
fn a_failure_leaves_its_commands_logs_and_a_capture() {
    let lab = Lab::step("scan", "bs = '4k'");
    let drive = lab.drive(&format!("{SMALL},serial=X1,unc=100,sense-on,saved-status"), 1);
    assert_eq!(drive["steps"][0]["evidence"]["folder"], "evidence/X1/step-1");
    let folder = lab.path("out/evidence/X1/step-1");

    // Hundreds of commands came after it.
    let commands = read_json_lines(folder.join("commands.jsonl"));
    let failed = commands.iter().find(|line| line["failed_lba"] == 100).unwrap();
    assert_says(&failed["error"]["flags"], "UNC");
    assert_eq!((&failed["sense"]["key"], &failed["sense"]["asc"]), (&json!(3), &json!(0x11)));

    for (name, address) in [("saved", 0x25), ("current", 0x24)] {
        let log = fs::read(folder.join(format!("internal-status-{name}.bin"))).unwrap();
        let last_page = usize::from(u16::from_le_bytes([log[12], log[13]]));
        assert_eq!((log[0], log.len()), (address, (last_page + 1) * 512));
    }
    let played = uahci!("report sim:capture --json").within(&folder).run().json();
    assert_eq!(played["serial_number"], "X1");
    assert_says(&played["ata_smart_error_log"], "UNC");
}

#[test]
fn a_drive_in_device_fault_leaves_its_sense_data() {
    let lab = Lab::step("health", "");
    let drive = lab.drive("sim:hdd,device-fault", 1);
    let folder = drive["steps"][0]["evidence"]["folder"].as_str().unwrap();
    let sense = &read_json_lines(lab.path(&format!("out/{folder}/sense.json")))[0]["sense"];
    assert_eq!([&sense["key"], &sense["asc"], &sense["ascq"]], [4, 0x44, 0]);
}
