//! Registers and codes as options.

use serde_json::json;
use uahci_tests::uahci;

#[test]
fn every_bit_has_its_name() {
    let all = uahci!("explain --json --status 0x7f --error 255").ok().json();
    assert_eq!(
        all["status"]["flags"],
        json!(["DRDY", "DF", "DSC", "DRQ", "ALIGN", "SENSE", "ERR"])
    );
    assert_eq!(
        all["error"]["flags"],
        json!(["ICRC", "UNC", "MC", "IDNF", "MCR", "ABRT", "EOM", "AMNF"])
    );
}

#[test]
fn parts_that_are_not_known_are_left_out() {
    for status in ["80", "0x50", "50h"] {
        let only = json!({"status": {"value": 0x50, "flags": ["DRDY", "DSC"]}});
        assert_eq!(uahci!("explain --json --status {status}").ok().json(), only);
    }
}

#[test]
fn under_busy_the_rest_means_nothing() {
    let busy = uahci!("explain --json --status 0xf1 --error 0x40 --lba 9").ok().json();
    assert_eq!((&busy["status"]["flags"], &busy["error"]["flags"]), (&json!(["BSY"]), &json!([])));
    assert_eq!(busy.get("failed_lba"), None);
}

#[test]
fn the_command_decides_whether_device_holds_address_bits() {
    let lba = |command| {
        let line = "51/40:00:56:34:12/00:00:00:00:00/e7";
        uahci!("explain --json --res {line} {command}").ok().json()["failed_lba"].clone()
    };
    assert_eq!(lba("--command 0xc8"), 0x712_3456);
    assert_eq!(lba("--command read-dma"), 0x712_3456);
    assert_eq!(lba("--command 25h"), 0x12_3456);
    assert_eq!(lba(""), 0x712_3456);
}

#[test]
fn a_res_line_is_taken_with_its_surroundings() {
    let line = "[ 9.1]  res 40/00:01:00:4f:c2/00:00:00:00:00/00 Emask 0x4 (timeout)";
    let timeout = uahci!("explain --json --res", line).ok().json();
    assert_eq!((timeout.get("lba"), &timeout["timed_out"]), (None, &json!(true)));
    uahci!("explain --res 40/00:01:00:4f:c2/00:00:00:00:00/00").ok().prints("stale");
}

#[test]
fn causes_follow_the_evidence() {
    for (options, cause) in [
        ("--status 0x51 --error 0x40", "medium"),
        ("--status 0x51 --error 0x84", "cable"),
        ("--status 0x51 --error 0x04 --command 0xef", "command"),
        ("--status 0x51 --error 0x04 --command 0xea", "drive"),
        ("--status 0x71 --error 0x04", "drive"),
        ("--serror 0x200000", "cable"),
        ("--irq-stat 0x20000000", "host"),
        ("--serror 0xffffffff", "host"),
        ("--sense 04/44/00", "drive"),
        ("--sct 9", "medium"),
    ] {
        assert_eq!(uahci!("explain --json {options}").ok().json()["cause"], cause, "{options}");
    }
    uahci!("explain --status 0x71").ok().prints("power cycle");
}

#[test]
fn sense_bytes_are_taken_as_tools_print_them() {
    for bytes in [
        "f0 00 03 00 12 34 56 0a 00 00 00 00 11 00 00 00 00 00",
        "F00003001234560A00000000110000000000",
        "0xf0,0x0,0x3,0x0,0x12,0x34,0x56,0xa,0,0,0,0,0x11,0,0,0,0,0",
        "SG_IO: bad/missing sense data, sb[]:  f0 00 03 00 12 34 56 0a 00 00 00 00 11 00 00 00 00 00",
    ] {
        let found = uahci!("explain --json --sense", bytes).ok().json();
        assert_eq!(
            (&found["sense"]["asc"], &found["failed_lba"]),
            (&json!(0x11), &json!(0x12_3456))
        );
    }
}

#[test]
fn bad_values_are_named() {
    for (options, complaint) in [
        ("--status 256", "8 bits"),
        ("--status c0", "0xc0"),
        ("--lba 0x1000000000000", "out of range"),
        ("--res 41/40:00", "not one `res` line"),
        ("--sense 7z", "`7z`"),
        ("--sense 70,00,05,00", "cannot be decoded"),
        ("--sense 12,34,56,78", "response code is 12h"),
        ("--command read-dmma", "READ DMA"),
        ("--status 1 kern.log", "cannot be used with"),
    ] {
        uahci!("explain {options}").exits(2).complains(complaint);
    }
}

#[test]
fn a_decimal_number_that_looks_like_a_logs_hex_gets_a_warning() {
    uahci!("explain --status 51 --error 40").ok().complains("like 51h");
    uahci!("explain --sct 0017").ok().complains("like 0017h");
    assert_eq!(uahci!("explain --status 81 --error 04 --sct 23 --serror 0x10").ok().stderr, "");
}
