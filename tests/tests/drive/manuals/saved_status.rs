//! The Saved Device Internal Status log, 25h: Ultrastar DC HC580.

use std::fs;

use serde_json::{Value, json};
use uahci::ata::LogAddress;
use uahci::ata::log::InternalStatusHeader;
use uahci::{Drive, Error, Route, Snapshot};
use uahci_tests::{scratch, uahci};

use crate::rig::{Playback, Rig, log_read, noise, page, traced};

fn read_page(drive: &mut Drive, number: u16) -> [u8; 512] {
    let mut page = [0; 512];
    drive.read_log(Route::Gpl, LogAddress(0x25), number, &mut page).unwrap();
    page
}

fn simulated_header() -> [u8; 512] {
    read_page(&mut Rig::new("hdd,saved-status").drive(), 0)
}

struct Dump {
    header: InternalStatusHeader,
    json: Value,
    bytes: Vec<u8>,
}

/// Saves the log with the library and with the command line, which must get the same bytes.
fn dump(spec: &str) -> Dump {
    let mut bytes = Vec::new();
    let header = Rig::new(spec).drive().copy_internal_status(Snapshot::Saved, &mut bytes).unwrap();
    let folder = scratch();
    let line = uahci!("internal-status sim:{spec} --saved --out dump --json").within(&folder);
    let json = line.ok().json()["ata_internal_status"].take();
    assert!(fs::read(folder.path().join("dump")).unwrap() == bytes);
    Dump { header, json, bytes }
}

/// A drive whose log 25h has a header with `fields`, and then `data`.
fn dump_of(fields: &[(usize, &[u8])], data: &[u8]) -> Dump {
    let saved = page(&[&[(0, &[0x25][..]), (382, &[1])], fields].concat());
    let current = page(&[(0, &[0x24]), (382, &saved[382..384])]);
    let pages = (1 + (data.len() / 512) as u16).to_le_bytes();
    let directory = page(&[(0, &[1]), (2 * 0x24, &[1]), (2 * 0x25, &pages)]);
    let playback = Playback::new(&[
        ("gp-log-00.bin", &directory),
        ("gp-log-24.bin", &current),
        ("gp-log-25.bin", &[&saved, data].concat()),
    ]);
    dump(&playback.spec())
}

#[test]
fn the_log_address_field_is_25h() {
    assert_eq!(simulated_header()[0], 0x25);
    let dump = dump("hdd,saved-status");
    assert_eq!(
        (dump.header.address(), &dump.json["log_address"]),
        (LogAddress(0x25), &json!(0x25))
    );
}

#[test]
fn bytes_1_3_and_14_381_are_reserved() {
    let header = simulated_header();
    assert!(header[1..4].iter().chain(&header[14..382]).all(|&byte| byte == 0));
    assert_eq!(dump_of(&[(1, &[0xff; 3]), (14, &[0xff; 368])], &[]).json, dump_of(&[], &[]).json);
}

#[test]
fn bits_23_0_of_bytes_4_7_are_the_oui_and_bits_31_24_are_reserved() {
    assert_eq!(simulated_header()[7], 0);
    let dump = dump_of(&[(4, &[0xca, 0x0c, 0x00, 0xff])], &[]);
    assert_eq!((dump.header.oui(), &dump.json["oui"]), (0x000cca, &json!(0x000cca)));
}

#[test]
fn bytes_8_13_are_the_last_log_page_of_areas_1_2_and_3() {
    let dump = dump_of(&[(8, &[2, 0, 0, 1, 3, 1])], &noise(300 * 512));
    assert_eq!(dump.header.area_last_pages(), [2, 256, 259]);
    assert_eq!(dump.json["area_last_pages"], json!([2, 256, 259]));
    assert_eq!(dump.bytes.len(), (1 + 259) * 512, "the last page is read too, and none after it");
}

#[test]
fn bytes_384_511_are_the_reason_identifier() {
    let reason = noise(128);
    let dump = dump_of(&[(384, &reason)], &[]);
    assert_eq!(dump.header.reason(), reason);
    let hex: String = reason.iter().map(|byte| format!("{byte:02x}")).collect();
    assert_eq!(dump.json["reason_identifier"], hex);
}

#[test]
fn saved_data_available_0_means_that_the_log_holds_no_saved_data() {
    let rig = Rig::new("hdd");
    let mut drive = rig.drive();
    assert_eq!(read_page(&mut drive, 0)[382], 0);
    let result = drive.copy_internal_status(Snapshot::Saved, &mut Vec::new());
    assert!(matches!(result, Err(Error::NoSavedStatus)), "{result:?}");

    let folder = scratch();
    let line = uahci!("internal-status sim --saved --out dump").within(&folder);
    line.exits(1).complains("no saved internal status");
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 0);
}

#[test]
fn saved_data_available_1_means_that_it_holds_some() {
    assert_eq!(simulated_header()[382], 1);
    let dump = dump("hdd,saved-status");
    assert!(dump.header.saved_data_available() && dump.json["saved_data_available"] == true);
    assert!(dump.bytes.len() > 512);
}

#[test]
fn reading_any_page_of_the_saved_data_clears_saved_data_available() {
    for number in [1, 5, 9] {
        let rig = Rig::new("hdd,saved-status");
        let mut drive = rig.drive();
        for _ in 0..2 {
            assert!(drive.internal_status_header().unwrap().saved_data_available());
        }
        read_page(&mut drive, number);
        assert!(!drive.internal_status_header().unwrap().saved_data_available());
        assert_eq!(read_page(&mut drive, 0)[382], 0);
    }
}

#[test]
fn so_no_command_line_reads_it_unasked() {
    let folder = scratch();
    for line in ["internal-status $", "internal-status $ --current", "report $", "capture $ to"] {
        let line = line.replace('$', "sim,saved-status");
        let (_, trace) = traced(uahci!("{line}").within(&folder), 0);
        let logs: Vec<_> = trace.iter().filter_map(log_read).collect();
        assert!(logs.contains(&0x24) && !logs.contains(&0x25), "{line}: {logs:x?}");
    }
}

#[test]
fn saved_data_available_is_set_when_the_drive_saves_data() {
    let rig = Rig::new("hdd");
    let mut drive = rig.drive();
    for _ in 0..2 {
        assert!(!drive.internal_status_header().unwrap().saved_data_available());
        rig.inside(|drive| drive.save_status());
        assert_eq!(read_page(&mut drive, 0)[382], 1);
        read_page(&mut drive, 1);
    }
    uahci!("internal-status sim,saved-status").ok().prints("waiting (generation 1)");
}

#[test]
fn the_generation_number_rises_with_each_capture_that_the_drive_initiates() {
    let rig = Rig::new("hdd");
    let mut drive = rig.drive();
    for generation in 1..=3 {
        rig.inside(|drive| drive.save_status());
        drive.copy_internal_status(Snapshot::NewCapture, &mut Vec::new()).unwrap();
        assert_eq!(read_page(&mut drive, 0)[383], generation, "the host's captures do not count");
    }
    let dump = dump_of(&[(383, &[200])], &[]);
    assert_eq!(
        (dump.header.saved_generation(), &dump.json["saved_data_generation"]),
        (200, &json!(200))
    );
}

#[test]
fn pages_1_to_n_are_the_drives_state_in_the_vendors_own_format() {
    let data = noise(3 * 512);
    assert!(dump_of(&[(8, &[1, 0, 2, 0, 3, 0])], &data).bytes[512..] == data);
}
