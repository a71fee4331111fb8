//! Simulated drives with pages of our own making, and a drive database of our own making.

#![allow(clippy::unwrap_used)]

use std::fs;
use std::ops::ControlFlow;

use tempfile::TempDir;
use uahci::{Controller, Drive, Options};
use uahci_health::check::Suite;
use uahci_health::drivedb::Database;
use uahci_health::{Extent, Outcome, Reading, Severity, Snapshot, Vitals};

fn open(target: &str, presets: Option<&str>) -> Drive {
    let text = presets.map(|it| format!(r#"{{ "Sim", "UAHCI SIM .*", "", "", "{it}" }}"#));
    let database = Database::parse("test", &text.unwrap_or_default()).unwrap();
    let spec: uahci_sim::Spec = target.parse().unwrap();
    let hba = Controller::new(spec.build().unwrap()).unwrap();
    hba.drive_with(0, &database.attach(Options::new())).unwrap()
}

fn gather(mut drive: Drive) -> Snapshot {
    drive.run(async |it| Snapshot::gather(it, Extent::Capture, || false).await).unwrap()
}

/// A capture to edit.
struct Pages(TempDir);

impl Pages {
    fn of(target: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        gather(open(target, None)).save(folder.path()).unwrap();
        Self(folder)
    }

    fn put(self, file: &str, offset: usize, value: &[u8]) -> Self {
        let path = self.0.path().join(file);
        let mut bytes = fs::read(&path).unwrap();
        bytes[offset..][..value.len()].copy_from_slice(value);
        fs::write(path, bytes).unwrap();
        self
    }

    /// Replaces all the attributes by these, each an ID, a normalised value and a raw one.
    fn attributes(self, attributes: &[(u8, u8, u64)]) -> Self {
        let mut table = [0; 360];
        for (slot, &(id, value, raw)) in table.chunks_mut(12).zip(attributes) {
            slot[..5].copy_from_slice(&[id, 0x33, 0, value, value]);
            slot[5..].copy_from_slice(&raw.to_le_bytes()[..7]);
        }
        self.put("smart-data.bin", 2, &table)
    }

    fn statistic(self, page: usize, offset: usize, value: Option<u64>) -> Self {
        let qword = value.map_or(0, |value| 0xc0 << 56 | value).to_le_bytes();
        self.put("gp-log-04.bin", page * 512 + offset, &qword)
    }

    fn open(&self, presets: Option<&str>) -> Drive {
        open(&format!("sim:{},virtual-clock", self.0.path().display()), presets)
    }

    fn vitals(&self, presets: Option<&str>) -> Vitals {
        gather(self.open(presets)).vitals()
    }
}

/// The value, and whether it is certain.
fn plain<T: Copy>(reading: Option<Reading<T>>) -> Option<(T, bool)> {
    reading.map(|it| (it.value(), !it.is_uncertain()))
}

#[test]
fn hours_come_from_the_soundest_source_in_its_own_unit() {
    for (statistic, raw, presets, right) in [
        (Some(500), 510, None, (500, true)),
        (Some(0), 510, None, (510, true)),
        (Some(0xffff_ffff), 510, None, (510, true)),
        (Some(500), 900_000, None, (500, true)),
        (Some(500), 6000, None, (500, false)),
        (Some(0), 0, None, (0, false)),
        (None, 150_000, None, (150_000, false)),
        (None, 150_000, Some(""), (150_000, true)),
        (None, 6000, Some("-v 9,minutes"), (100, true)),
        (None, 7200, Some("-v 9,seconds"), (2, true)),
    ] {
        let pages = Pages::of("sim:hdd").attributes(&[(9, 99, raw)]).statistic(1, 8, Some(900));
        let hours = pages.statistic(1, 16, statistic).vitals(presets).hours;
        assert_eq!(plain(hours), Some(right), "{statistic:?} {raw} {presets:?}");
    }
}

#[test]
fn a_missing_sensor_never_beats_one_that_is_there() {
    for (statistic, sct, attribute, right) in [
        (0, 0, 52, Some(52)),
        (0xff, 47, 52, Some(47)),
        (127, 0x80, 52, Some(52)),
        (1, 47, 0, Some(47)),
        (0xf6, 0, 0, Some(-10)),
        (105, 105, 0, Some(105)),
        (0, 0, 0, None),
    ] {
        let pages = Pages::of("sim:hdd").attributes(&[(194, 50, attribute)]);
        let pages = pages.statistic(5, 8, Some(statistic)).put("sct-status.bin", 200, &[sct]);
        assert_eq!(pages.vitals(None).temperature.map(|it| it.value()), right, "{statistic}");
    }
}

#[test]
fn wear_is_not_hidden_by_a_statistic_that_is_not_kept() {
    for (statistic, attribute, name, right) in [
        (Some(255), (233, 97, 0), "Wearout", Some((3, true))),
        (Some(255), (233, 1, 0), "Wearout", Some((255, true))),
        (Some(255), (233, 50, 7000), "NAND_Writes_GiB", None),
        (Some(0), (202, 40, 60), "Life_Remaining", Some((60, true))),
        (Some(30), (177, 100, 0), "Wear_Leveling", Some((30, true))),
        (None, (177, 1, 5000), "Wear_Leveling", Some((100, true))),
        (None, (231, 100, 80), "SSD_Life_Left", Some((20, true))),
        (None, (231, 10, 90), "SSD_Life_Left", Some((10, false))),
    ] {
        let pages = Pages::of("sim:ssd").attributes(&[attribute]).statistic(7, 8, statistic);
        let wear = pages.vitals(Some(&format!("-v {},raw48,{name}", attribute.0))).wear;
        assert_eq!(plain(wear), right, "{statistic:?} {attribute:?}");
    }
}

#[test]
fn a_count_of_faults_goes_by_its_name_and_is_doubted_when_packed() {
    let pages = Pages::of("sim:hdd").attributes(&[(199, 99, 70), (197, 99, 1 << 16), (218, 99, 4)]);
    let pages = pages.statistic(6, 24, None).statistic(3, 56, None);
    fs::remove_file(pages.0.path().join("gp-log-0c.bin")).unwrap();
    let by_convention = pages.vitals(None);
    assert_eq!(plain(by_convention.crc_errors), Some((70, true)));
    assert_eq!(plain(by_convention.pending), Some((0, false)));
    let by_entry = pages.vitals(Some("-v 199,raw48,Writes -v 218,raw48,CRC -v 197,raw48:2"));
    assert_eq!(plain(by_entry.crc_errors), Some((4, true)));
    assert_eq!(plain(by_entry.pending), Some((1, true)));
}

#[test]
fn a_count_in_the_place_of_the_normalised_value_fails_no_drive() {
    let pages = Pages::of("sim:hdd").attributes(&[(1, 1, 0)]);
    assert_eq!(gather(pages.open(None)).verdict().outcome(), Outcome::Failed);
    assert_eq!(gather(pages.open(Some("-v 1,raw64"))).verdict().outcome(), Outcome::Passed);
}

#[test]
fn an_option_that_is_not_understood_costs_only_itself() {
    let snapshot = gather(open("sim:hdd", Some("-v 9,raw99 -F new -v 12,raw48,Starts")));
    assert!(snapshot.attributes().iter().any(|it| it.name() == "Starts"));
    let notes = Vec::from_iter(snapshot.verdict().findings(Severity::Note)).join("\n");
    assert!(
        notes.contains("`-v 9,raw99` in test, line 1") && notes.contains("`-F new`"),
        "{notes}"
    );
}

#[test]
fn firmware_that_never_shows_the_end_of_a_self_test_has_it_in_the_log() {
    // A short test that has failed on a read, as the only entry.
    let pages = Pages::of("sim:hdd").put("smart-data.bin", 363, &[0xf0]);
    let pages =
        pages.put("smart-log-06.bin", 2, &[1, 0x70, 9, 0]).put("smart-log-06.bin", 508, &[1]);
    let status = |presets| {
        let mut drive = pages.open(presets);
        drive.identify().unwrap();
        drive.wait_for_self_test(|_| ControlFlow::Break(())).unwrap()
    };
    assert!(status(None).in_progress());
    assert!(status(Some("-F samsung3")).failed());
}

fn findings(pages: &Pages, severity: Severity) -> String {
    Vec::from_iter(gather(pages.open(None)).verdict().findings(severity)).join("\n")
}

#[test]
fn faults_that_only_a_statistic_counts_get_a_warning() {
    for (page, offset, id, words) in [
        (3, 32, 5, "7 reallocated sectors"),
        (3, 56, 197, "7 pending sectors"),
        (4, 8, 187, "7 uncorrectable errors"),
        (6, 24, 199, "7 interface CRC errors"),
    ] {
        let pages = Pages::of("sim:hdd").attributes(&[(9, 99, 1)]).statistic(page, offset, Some(7));
        assert!(findings(&pages, Severity::Warning).contains(words), "{words}");
        let once = findings(&pages.attributes(&[(id, 200, 7)]), Severity::Warning);
        assert!(once.contains("is 7") && !once.contains(words), "{once}");
    }
}

#[test]
fn an_ssds_reallocated_sectors_may_pass_16_bits() {
    let pages = Pages::of("sim:ssd").attributes(&[(5, 100, 3 << 16)]);
    for presets in [None, Some("-v 5,raw48,Reallocated_Blocks")] {
        assert_eq!(plain(pages.vitals(presets).reallocated), Some((3 << 16, true)));
    }
}

#[test]
fn a_stale_or_constant_temperature_gives_way() {
    for (statistic, sct, lowest, attribute, right) in [
        (Some(24), 49, 30, 48, 49),
        (Some(24), 25, 20, 48, 24),
        (None, 40, 40, 61, 61),
        (None, 40, 30, 61, 40),
    ] {
        let pages = Pages::of("sim:ssd").attributes(&[(194, 50, attribute)]);
        let pages =
            pages.statistic(5, 8, statistic).put("sct-status.bin", 200, &[sct, lowest, sct]);
        assert_eq!(plain(pages.vitals(None).temperature), Some((right, true)));
    }
}

#[test]
fn a_wear_statistic_that_counts_down_wears_out_no_new_drive() {
    for (statistic, value, erases, right) in [
        (100, 100, 3, (0, false)),
        (95, 95, 150, (5, false)),
        (100, 100, 1000, (100, true)),
        (95, 5, 2850, (95, true)),
    ] {
        let pages = Pages::of("sim:ssd").attributes(&[(173, value, erases)]);
        assert_eq!(plain(pages.statistic(7, 8, Some(statistic)).vitals(None).wear), Some(right));
    }
}

#[test]
fn hours_too_few_for_the_power_cycles_are_doubted() {
    let pages = Pages::of("sim:hdd").attributes(&[(9, 95, 2400)]).statistic(1, 16, None);
    let pages = pages.statistic(1, 8, Some(2000));
    assert_eq!(plain(pages.vitals(Some("")).hours), Some((2400, true)));
    assert_eq!(plain(pages.vitals(Some("-v 9,minutes")).hours), Some((40, false)));
}

#[test]
fn a_self_test_names_no_placeholder_and_noise_in_its_log_fails_no_drive() {
    for (test, status, hours, lba, failure) in [
        (1, 0x70, 9_u16, 77_u64, Some("read error at LBA 77")),
        (1, 0x70, 9, 1 << 46, Some("read error")),
        (1, 0x40, 9, 0, Some("cause unknown")),
        (1, 0x40, 60_000, 0, Some("cause unknown")),
        (0x50, 0x40, 9, 0, Some("cause unknown")),
        (0x50, 0x40, 60_000, 0, None),
    ] {
        let entry = [&[1, 0, test, status][..], &hours.to_le_bytes(), &[0], &lba.to_le_bytes()];
        let pages = Pages::of("sim:hdd").put("gp-log-07.bin", 2, &entry.concat());
        let found = findings(&pages, Severity::Failure);
        assert!(failure.map_or(found.is_empty(), |words| found.ends_with(words)), "{found}");
        assert_eq!(
            findings(&pages, Severity::Warning).contains("no known test"),
            failure.is_none()
        );
    }
}

#[test]
fn an_empty_extended_log_does_not_hide_what_the_older_one_holds() {
    // In log 06h an extended test that ended with a read failure, and in log 01h three errors.
    let pages = Pages::of("sim")
        .put("smart-log-06.bin", 2, &[0x02, 0x70, 100, 0, 0, 77, 0, 0, 0])
        .put("smart-log-06.bin", 508, &[1])
        .put("smart-log-01.bin", 1, &[3])
        .put("smart-log-01.bin", 452, &[3, 0]);
    let verdict = gather(pages.open(None)).verdict();
    assert_eq!(verdict.outcome(), Outcome::Failed);
    assert!(verdict.findings(Severity::Failure).any(|it| it.ends_with("at LBA 77")));
    assert!(verdict.findings(Severity::Warning).any(|it| it.ends_with("logged 3 errors")));
}

#[test]
fn checks_that_were_interrupted_have_not_passed() {
    let mut drive = open("sim,virtual-clock", None);
    drive.identify().unwrap();
    let findings = Suite::new(Options::new()).run(drive.into_queue(), || true).unwrap();
    assert_eq!(serde_json::to_value(findings).unwrap()["passed"], false);
}

#[test]
fn a_pass_that_rests_on_a_damaged_log_has_a_warning() {
    for (target, log) in [("sim,bad-checksum=7", "07h"), ("sim,bad-checksum=1", "01h")] {
        let verdict = gather(open(target, None)).verdict();
        let warnings: Vec<_> = verdict.findings(Severity::Warning).collect();
        assert!(matches!(warnings[..], [it] if it.contains(log)), "{warnings:?}");
    }
    assert_eq!(gather(open("sim", None)).verdict().findings(Severity::Warning).count(), 0);
}
