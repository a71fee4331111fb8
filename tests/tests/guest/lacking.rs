//! QEMU's disk has no SCT and no General Purpose logs, and each command must say so.

use std::sync::LazyLock;

use uahci_tests::guest::{Controller, Disk};

use crate::{Boot, DISK_BYTES, guest};

const LACKING: [&str; 9] = [
    "sct status",
    "sct status --route gpl",
    "sct history",
    "sct erc --set 70,70",
    "sct feature",
    "sct write-same --all --destroy all",
    "internal-status",
    "internal-status --current --out dump",
    "internal-status --saved --out dump",
];

static BOOT: LazyLock<Boot> = LazyLock::new(|| {
    let steps =
        LACKING.iter().enumerate().map(|(n, line)| format!("step {n} uahci {line} $HBA0/0\n"));
    let script = format!(
        "uahci bind $HBA0\n{}step self-test uahci self-test $HBA0/0 --start short --json",
        steps.collect::<String>()
    );
    Boot::new(&guest().controller(Controller::new().disk(Disk::blank(DISK_BYTES))), &script)
});

#[test]
fn sct_and_internal_status_are_said_to_be_unsupported() {
    for step in 0..LACKING.len() {
        BOOT.step(&step.to_string(), 1).complains("the drive does not support");
    }
}

#[test]
fn a_self_test_works_and_is_found_in_log_06h() {
    let json = BOOT.step("self-test", 0).json();
    assert_eq!(json["ata_smart_data"]["self_test"]["status"]["passed"], true);
    assert_eq!(json["ata_smart_self_test_log"]["standard"]["table"][0]["type"]["value"], 1);
}
