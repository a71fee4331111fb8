//! Drives that fail.

use uahci::ata::LogAddress;
use uahci_bench::{Ending, Pattern, Workload};

use crate::Rig;

fn scan() -> Workload {
    Workload::new(Pattern::Read).block_size(64 << 10).depth(8).locate_bad_sectors()
}

#[test]
fn a_scan_names_each_bad_sector_however_little_the_drive_tells() {
    for drive in ["", ",no-ncq", ",no-log=0x10"] {
        let flaws = "unc=0,unc=300-302,unc=383,unc=2047";
        let results = Rig::new(&format!("sim:hdd,sectors=2048,{flaws}{drive}")).run(scan());
        let mut bad: Vec<_> = results.bad_sectors().first().iter().map(|lba| lba.get()).collect();
        bad.sort_unstable();
        assert_eq!(bad, [0, 300, 301, 302, 383, 2047], "{drive}");
        assert_eq!((results.failures().count(), results.read().commands()), (3, 13), "{drive}");
        assert_eq!(results.ending(), Some(&Ending::Completed));
    }
}

#[test]
fn a_bad_cable_is_not_called_a_bad_sector() {
    let mut rig = Rig::new("sim:hdd,sectors=64,no-ncq,fault=crc:5");
    let results = rig.run(scan().block_size(512));
    assert_eq!((results.failures().count(), results.bad_sectors().count()), (1, 0));
}

#[test]
fn a_failed_write_is_not_also_called_wrong_data() {
    let mut rig = Rig::new("sim:hdd,sectors=64,fault=abort:3");
    let results = rig.run(Workload::new(Pattern::Write).verify());
    assert_eq!((results.failures().count(), results.mismatches().count()), (1, 0));
    assert_eq!(results.verified(), 56);
}

#[test]
fn a_failed_flush_fails_the_job() {
    let results = Rig::new("sim:hdd,flush-fails").run(Workload::new(Pattern::Write).commands(4));
    assert!(results.failures().first()[0].sample.command.opcode().is_flush());
    assert!(!results.passed());
}

#[test]
fn a_drive_that_is_past_working_ends_an_endless_job() {
    for fault in [
        "device-fault-after=50",
        "fault=pull:50",
        "fault=swap:50",
        "fault=vanish:50",
        "fault=hang-forever:50",
        "fault=removal-request:50",
    ] {
        let workload = Workload::new(Pattern::RandRw).depth(8).passes(u64::MAX);
        let results = Rig::new(&format!("sim:hdd,latency=1ms,{fault}")).run(workload);
        assert!(matches!(results.ending(), Some(Ending::Abandoned(_))), "{fault}");
        assert!(!results.passed());
    }
}

#[test]
fn a_log_that_the_drive_lacks_is_asked_for_once() {
    let mut rig = Rig::new("sim:hdd");
    assert!(!rig.run(Workload::new(Pattern::Log(LogAddress(0x77)))).passed());
    assert_eq!(rig.sent().len(), 1);
}
