use std::fs;

use serde_json::json;
use uahci_tests::{scratch, uahci};

use crate::logs_read;

#[test]
fn the_verdict_comes_first_and_the_drive_is_called_simulated() {
    for kind in ["hdd", "ssd", "4kn"] {
        let ran = uahci!("report sim:{kind}").ok();
        let top: Vec<_> = ran.stdout.lines().take(2).collect();
        assert_eq!(top, [&format!("sim:{kind} (simulated)"), "Health: PASSED"]);
        for title in ["Identity", "SMART attributes", "SCT Status", "Temperature history", "Logs"] {
            ran.prints(&format!("\n{title}\n"));
        }
        assert!(!ran.stdout.contains('\x1b') && ran.stderr.is_empty(), "{ran}");
    }
    uahci!("report sim").env("CLICOLOR_FORCE", "1").ok().prints("\x1b[32mPASSED");
}

#[test]
fn json_has_a_line_for_each_drive_and_one_failure_sets_the_exit_status() {
    let reports = uahci!("report sim:hdd,failing sim:ssd,ports=2 --json").exits(1).json_lines();
    let passed: Vec<_> = reports.iter().map(|it| it["smart_status"]["passed"].clone()).collect();
    assert_eq!(passed, [false, true, true]);
    assert!(reports.iter().all(|report| report["simulated"] == true));
    assert_eq!(reports[0]["verdict"]["result"], "failed");
}

#[test]
fn saved_status_is_announced_and_no_read_changes_the_drive() {
    let folder = scratch();
    let report = uahci!("report sim:hdd,saved-status --trace report.jsonl").within(&folder).ok();
    report.prints("Saved internal status data is waiting");
    uahci!("capture sim:hdd,saved-status pages --trace capture.jsonl").within(&folder).ok();
    for trace in ["report.jsonl", "capture.jsonl"].map(|name| folder.path().join(name)) {
        let read = logs_read(&trace);
        assert!(read.contains(&0x24), "{read:x?}");
        assert!(![0x0f, 0x10, 0x21, 0x22, 0x25].iter().any(|log| read.contains(log)), "{read:x?}");
        // FEATURE 1 would have log 24h take a new capture, and log 11h reset its counters.
        for line in uahci_tests::read_json_lines(trace) {
            let is_gpl_read = line["command"] == 0x2f || line["command"] == 0x47;
            assert!(!is_gpl_read || line["feature"] == 0, "{line}");
        }
    }
    assert!(!uahci!("report sim").ok().stdout.contains("is waiting"));
}

#[test]
fn a_background_write_same_is_left_alone() {
    let folder = scratch();
    for command in ["report sim,filling", "capture sim,filling pages", "log read sim,filling 4"] {
        uahci!("{command} --trace trace").within(&folder).exits(2).complains("Write Same");
        assert_eq!(uahci_tests::read_json_lines(folder.path().join("trace")).len(), 1);
    }
    uahci!("report sim,filling --interrupt").ok().prints("Write Same ended with 0008h");
}

#[test]
fn a_lacking_feature_is_said_and_is_no_failure() {
    let report = uahci!("report sim:hdd,no-sct,no-gpl --json").ok().json();
    let lacking = report["not_available"]["unsupported"].as_array().unwrap();
    assert!(lacking.contains(&json!("SCT")) && lacking.contains(&json!("PHY event counters")));
    assert_eq!(report["verdict"]["result"], "passed");
    uahci!("report sim:hdd,no-sct,no-smart").ok().prints("UNKNOWN").prints("not support SMART");
    uahci!("report sim:hdd,smart-off").ok().prints("SMART is disabled");
}

#[test]
fn a_bad_checksum_is_a_warning_beside_the_data() {
    let folder = scratch();
    uahci!("capture sim pages").within(&folder).ok();
    let path = folder.path().join("pages/smart-data.bin");
    let mut page = fs::read(&path).unwrap();
    page[511] ^= 1;
    fs::write(path, page).unwrap();
    let text = uahci!("report sim:pages").within(&folder).ok();
    text.prints("SMART attributes\n  warning: the checksum of the SMART data is wrong");
    let report = uahci!("report sim:pages --json").within(&folder).ok().json();
    assert!(report["warnings"][0].as_str().unwrap().contains("checksum"));
    assert!(report["ata_smart_attributes"]["table"].is_array());
}

#[test]
fn a_device_fault_is_reported_although_identify_is_aborted() {
    let fault = uahci!("report sim:hdd,device-fault").exits(1);
    fault.prints("Health: FAILED").prints("04h/44h/00h").prints("only a power cycle clears it");
    let report = uahci!("report sim:hdd,device-fault --json").exits(1).json();
    let sense = &report["device_fault"]["sense"];
    assert_eq!([&sense["key"], &sense["asc"], &sense["ascq"]], [4, 0x44, 0]);

    for lack in ["no-sense", "no-fault-sense"] {
        let mute = uahci!("report sim:hdd,device-fault,{lack}").exits(1);
        mute.prints("only a power cycle clears it").prints("cannot give sense data");
        assert!(!mute.stdout.contains("44h"), "{mute}");
    }
}

#[test]
fn a_log_that_hangs_the_drive_costs_only_that_log() {
    let report = uahci!("report sim:hdd,directory-hangs --timeout 300ms --json").exits(1).json();
    assert_eq!(report["verdict"]["result"], "incomplete");
    assert!(report["verdict"]["failures"][0].as_str().unwrap().contains("GPL directory"));
    assert!(report["ata_sct_temperature_history"]["table"].is_array());
}

#[test]
fn an_atapi_device_is_identified_and_named_as_unsupported() {
    uahci!("report sim:hdd,atapi")
        .ok()
        .prints("Model")
        .prints("ATAPI device, which uahci does not");
}
