//! `uahci check` on the simulator: it passes where all is well, and each check can fail.

#![allow(clippy::unwrap_used)]

use std::fs;

use serde_json::Value;
use uahci_tests::{read_json_lines, scratch, uahci};

/// The checks that ended with `result`, each with its detail.
fn with_result(report: &Value, result: &str) -> Vec<(String, String)> {
    let text = |value: &Value| value.as_str().unwrap().to_owned();
    let checks = report["checks"].as_array().unwrap().iter();
    let chosen = checks.filter(|check| check["result"] == result);
    chosen.map(|check| (text(&check["name"]), text(&check["detail"]))).collect()
}

fn names(report: &Value, result: &str) -> Vec<String> {
    with_result(report, result).into_iter().map(|(name, _)| name).collect()
}

#[test]
fn every_check_passes_on_each_built_in_drive() {
    let ran = uahci!("check sim:hdd sim:ssd sim:4kn,ports=2,jitter=100us --json").ok();
    assert_eq!(ran.json_lines().len(), 4);
    for report in ran.json_lines() {
        assert_eq!(names(&report, "passed").len(), 16, "{report}");
        assert_eq!([&report["passed"], &report["simulated"]], [true, true]);
    }
}

#[test]
fn it_only_reads_and_shows_neither_the_serial_number_nor_the_data() {
    let folder = scratch();
    let image = folder.path().join("disk");
    let mut data = vec![0; 4 << 20];
    fastrand::Rng::with_seed(1).fill(&mut data);
    fs::write(&image, &data).unwrap();
    for json in ["", "--json"] {
        let check = uahci!("check sim:ssd,image=disk,serial=SECRET123 --trace trace {json}");
        let ran = check.within(&folder).ok();
        ran.prints(env!("CARGO_PKG_VERSION")).prints("UAHCI SIM SSD").prints("1234:5a7a");
        assert!(!ran.to_string().contains("sectors are alike"), "{ran}");
        assert!(!ran.stdout.contains("SECRET123") && !ran.stderr.contains("SECRET123"), "{ran}");
    }
    assert!(fs::read(&image).unwrap() == data);
    // NOP, the reads of sectors and logs, SMART, CHECK POWER MODE and IDENTIFY.
    let reads = [0x00, 0x20, 0x24, 0x25, 0x2f, 0x47, 0x60, 0xb0, 0xc8, 0xe5, 0xec];
    let trace = read_json_lines(folder.path().join("trace"));
    let mut sent: Vec<_> = trace.iter().map(|line| line["command"].as_u64().unwrap()).collect();
    sent.sort_unstable();
    sent.dedup();
    assert_eq!(sent, reads);
}

#[test]
fn what_the_hardware_lacks_is_skipped_with_the_reason() {
    for (options, check, reason) in [
        ("no-pmd", "pio-multi-block", "one PIO block"),
        ("no-lba48", "lba28", "no 48-bit"),
        ("hba-no-ncq", "ncq", "no working NCQ"),
        ("no-log-dma", "log-dma", "lacks READ LOG DMA EXT"),
        ("no-msi", "interrupts", "no MSI"),
        ("chip=sb600", "interrupts", "no working MSI"),
        ("smart-off", "output-registers", "SMART is off"),
        ("locked", "dma", "locked"),
    ] {
        let skipped = with_result(&uahci!("check sim,{options} --json").ok().json(), "skipped");
        let found = skipped.iter().any(|(name, why)| name == check && why.contains(reason));
        assert!(found, "{options}: {skipped:?}");
    }
}

#[test]
fn each_flaw_fails_its_own_check() {
    for (options, check, reason) in [
        ("unc=5", "dma", "at LBA 5"),
        ("unc=1000", "large-transfer", "at LBA 1000"),
        ("lost-msi", "interrupts", "no MSI came"),
        ("log-dma-fails", "log-dma", "ABRT"),
        ("latency=60ms", "latency", "late"),
        ("fault=recovered-error:50", "events", "1 event"),
    ] {
        let report = uahci!("check sim,virtual-clock,{options} --json").exits(1).json();
        let failed = with_result(&report, "failed");
        let is_it = matches!(&failed[..], [(name, why)] if name == check && why.contains(reason));
        assert!(is_it && report["passed"] == false, "{options}: {failed:?}");
    }
}

/// This controller counts no bytes, so only a comparison can tell that a transfer ended early.
#[test]
fn wrong_data_with_a_good_status_fails_whichever_check_reads_it() {
    let target = "sim,virtual-clock,chip=marvell6145";
    let folder = scratch();
    uahci!("check {target} --trace trace").within(&folder).ok();
    let trace = read_json_lines(folder.path().join("trace"));
    let place_of = |opcode: u8, count: u16, nth: usize| {
        let lines = trace.iter().enumerate();
        let mut found = lines.filter(|(_, it)| it["command"] == opcode && it["count"] == count);
        found.nth(nth).unwrap().0
    };
    for (after, check) in [
        (place_of(0xec, 0, 1), "identify"),
        (place_of(0x25, 128, 0), "dma"),
        (place_of(0x24, 1, 0), "pio"),
        (place_of(0x24, 128, 0), "pio-multi-block"),
        (place_of(0xc8, 128, 0), "lba28"),
        (place_of(0x25, 2048, 0), "large-transfer"),
        (place_of(0x2f, 1, 1), "log-pio"),
        (place_of(0x00, 0, 0) - 1, "scatter-gather"),
        (place_of(0x00, 0, 0) + 1, "failed-command"),
        (place_of(0x47, 1, 0), "log-dma"),
    ] {
        let report = uahci!("check {target},fault=short:{after} --json").exits(1).json();
        let failed = with_result(&report, "failed");
        let is_it = failed[0].0 == check && failed[0].1.contains("differs");
        assert!(is_it, "{check}: {failed:?}");
    }
}

#[test]
fn a_port_that_hangs_is_reset_only_if_that_is_allowed() {
    let target = "sim,virtual-clock,fault=hang-until-comreset:300";
    let ran = uahci!("check {target}").exits(1);
    ran.prints("did not answer in time").prints("a stronger --recovery");
    assert!(!ran.stdout.contains("COMRESET"), "{ran}");

    let ran = uahci!("check {target} --recovery link-reset --json").exits(1);
    assert_eq!(names(&ran.prints("COMRESET").json(), "failed"), ["ncq", "events"]);
    assert!(names(&ran.json(), "skipped").is_empty());
}

#[test]
fn a_background_write_same_is_left_running_unless_interrupted() {
    let folder = scratch();
    uahci!("check sim,filling --trace trace").within(&folder).exits(2).complains("--interrupt");
    assert_eq!(read_json_lines(folder.path().join("trace")).len(), 1);
    uahci!("check sim,filling --interrupt").ok();
}

#[test]
fn with_no_drive_to_check_the_versions_are_still_given() {
    uahci!("check sim,empty").exits(3).complains("empty").complains(env!("CARGO_PKG_VERSION"));
}
