//! Sense data, and DEVICE FAULT as section 9.2.6 of the Ultrastar DC HC580's manual has it.

use serde_json::json;
use uahci_tests::{read_json_lines, scratch, uahci};

use crate::traced;

#[test]
fn in_device_fault_every_other_command_is_aborted() {
    let ran = uahci!("raw sim,device-fault --json --command 0xec").exits(1);
    ran.complains("power cycle");
    assert_eq!(ran.json()["status"]["flags"], json!(["DRDY", "DF", "DSC", "ERR"]));
    assert_eq!(ran.json()["error"]["flags"], json!(["ABRT"]));
}

#[test]
fn in_device_fault_request_sense_gives_internal_target_failure() {
    let (ran, sent) = traced("sense sim:hdd,device-fault", 1);
    ran.prints("04h/44h/00h").prints("Only a power cycle clears");
    assert_eq!(sent, [0x0B]);

    let sense = uahci!("sense sim:hdd,device-fault --json").exits(1).json()["sense"].clone();
    assert_eq!(json!([sense["key"], sense["asc"], sense["ascq"]]), json!([4, 0x44, 0]));
}

#[test]
fn in_device_fault_request_sense_is_aborted_without_both_support_bits() {
    for lack in ["no-sense", "no-fault-sense"] {
        let (ran, sent) = traced(&format!("sense sim:hdd,device-fault,{lack}"), 1);
        ran.prints("cannot give sense data").prints("Only a power cycle clears");
        assert_eq!(sent, [0x0B]);
        let found = uahci!("sense sim:hdd,device-fault,{lack} --json").exits(1).json();
        assert_eq!((found.get("sense"), &found["cause"]), (None, &json!("drive")));
    }
}

#[test]
fn a_healthy_drive_has_nothing_to_report() {
    for drive in ["sim", "sim,sense-on"] {
        let (ran, sent) = traced(&format!("sense {drive}"), 0);
        ran.prints("no sense data to report");
        assert_eq!(sent, [0x0B]);
    }
}

#[test]
fn reporting_is_switched_with_one_command() {
    for (option, count) in [("--enable", 1), ("--disable", 0)] {
        let folder = scratch();
        let found = uahci!("sense sim {option} --json --trace trace").within(&folder).ok().json();
        assert_eq!(found["reporting_enabled"], count == 1);
        let [sent] = read_json_lines(folder.path().join("trace")).try_into().unwrap();
        assert_eq!(
            json!([sent["command"], sent["feature"], sent["count"]]),
            json!([0xEF, 0xC3, count])
        );
    }
}

#[test]
fn a_drive_without_the_feature_says_so() {
    for option in ["", "--enable"] {
        uahci!("sense sim,no-sense {option}").exits(1).complains("does not support sense data");
    }
}

#[test]
fn each_drive_gets_its_line_and_the_worst_sets_the_status() {
    let found = uahci!("sense sim,ports=3,device-fault@1 --json").exits(1).json_lines();
    let faulted: Vec<_> = found.iter().map(|drive| drive.get("sense").is_some()).collect();
    assert_eq!(faulted, [false, true, false]);
}
