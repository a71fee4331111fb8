//! The format of SCT Status: Ultrastar DC HC310 and Deskstar P7K500, which agree on every field.
//! Its Segment Initialized flag is in `segment_flag`.

use std::time::Duration;

use serde_json::{Value, json};
use uahci::SelfTest;
use uahci::ata::sct::{DriveState, ErcLimit, ErcScope, ErcTimer, FillData, FillRange, Status};
use uahci::ata::{Command, Page, SctCode};
use uahci_tests::uahci;

use crate::rig::{Playback, Rig, ZEROS, range, send};

/// What the library and the command line make of a drive whose page has `fields`.
fn decoded(fields: &[(usize, &[u8])]) -> (Status, Value) {
    let playback = Playback::sct_status(fields);
    let spec = playback.spec();
    (Rig::new(&spec).open().sct_status().unwrap(), shown(&spec))
}

fn shown(spec: &str) -> Value {
    uahci!("sct status sim:{spec} --json").ok().json()["ata_sct_status"].take()
}

fn simulated_page(spec: &str) -> Page {
    Rig::new(spec).open().sct_status_page().unwrap()
}

#[test]
fn bytes_0_1_are_the_format_version_0003h() {
    assert_eq!(simulated_page("hdd")[0..2], [3, 0]);
    let (status, json) = decoded(&[]);
    assert_eq!((status.format_version(), &json["format_version"]), (3, &json!(3)));
}

#[test]
fn bytes_2_3_are_the_makers_own_version() {
    let (status, json) = decoded(&[(2, &[0x34, 0x12])]);
    assert_eq!((status.sct_version(), &json["sct_version"]), (0x1234, &json!(0x1234)));
}

#[test]
fn bytes_4_5_are_the_sct_level_0001h() {
    assert_eq!(simulated_page("hdd")[4..6], [1, 0]);
    let (status, json) = decoded(&[]);
    assert_eq!((status.sct_level(), &json["sct_level"]), (1, &json!(1)));
}

#[test]
fn flag_bits_1_to_31_are_reserved() {
    assert_eq!(simulated_page("hdd")[6..10], [0; 4]);
    let (status, json) = decoded(&[(6, &[0xfe, 0xff, 0xff, 0xff])]);
    assert_eq!((status.segment_initialized(), status.flags()), (false, 0xffff_fffe));
    assert_eq!(
        (&json["segment_initialized"], &json["flags"]),
        (&json!(false), &json!(0xffff_fffeu32))
    );
}

#[test]
fn byte_10_names_six_drive_states() {
    let names = ["active", "standby", "sleep", "self-test", "off-line", "SCT command", "reserved"];
    for (value, name) in (0..).zip(names) {
        let (status, json) = decoded(&[(10, &[value])]);
        assert_eq!(status.state(), DriveState(value));
        assert_eq!(json["device_state"]["value"], value);
        assert!(json["device_state"]["string"].as_str().unwrap().contains(name), "{json}");
    }
}

/// A sleeping drive answers nothing, so state 2 is only played back.
#[test]
fn the_drive_state_follows_what_the_drive_does() {
    let rig = Rig::new("hdd");
    let mut drive = rig.drive();
    assert_eq!(drive.sct_status_page().unwrap()[10], 0);
    send(&mut drive, Command::standby_immediate()).result.unwrap();
    for _ in 0..2 {
        assert_eq!(drive.sct_status_page().unwrap()[10], 1, "reading it wakes nothing");
    }
    drive.start_self_test(SelfTest::Short).unwrap();
    assert_eq!(drive.sct_status_page().unwrap()[10], 3);
    drive.abort_self_test().unwrap();
    send(&mut drive, Command::smart_execute_offline(0)).result.unwrap();
    assert_eq!(drive.sct_status_page().unwrap()[10], 4);
    let mut fill = drive.start_write_same(FillRange::WholeDrive, ZEROS).unwrap();
    assert_eq!(fill.status().unwrap().state(), DriveState(5));

    assert_eq!(shown("hdd,standby")["device_state"]["value"], 1);
    assert_eq!(shown("hdd,filling")["device_state"]["value"], 5);
}

#[test]
fn bytes_11_13_and_20_39_and_48_199_are_zero() {
    for spec in ["hdd", "ssd", "4kn", "hdd,filling"] {
        let page = simulated_page(spec);
        for reserved in [11..14, 20..40, 48..200] {
            assert!(page[reserved].iter().all(|&byte| byte == 0), "{spec}");
        }
    }
    let (_, json) = decoded(&[(11, &[0xff; 3]), (20, &[0xff; 20]), (48, &[0xff; 152])]);
    assert_eq!(json, decoded(&[]).1, "and nothing is read from them");
}

#[test]
fn bytes_14_15_are_the_status_of_the_last_sct_command() {
    let rig = Rig::new("hdd");
    let mut drive = rig.drive();
    drive.set_erc(ErcTimer::Write, ErcScope::Current, ErcLimit(1)).unwrap_err();
    assert_eq!(drive.sct_status_page().unwrap()[14..16], [0x07, 0]);
    drive.temperature_history().unwrap();
    assert_eq!(drive.sct_status_page().unwrap()[14..16], [0, 0]);

    let (status, json) = decoded(&[(14, &[0x01, 0xc0])]);
    assert_eq!(status.extended_status(), SctCode(0xc001));
    assert_eq!(json["extended_status"]["value"], 0xc001);
}

#[test]
fn the_extended_status_is_ffffh_while_a_command_runs_in_the_background() {
    assert_eq!(simulated_page("hdd,filling")[14..16], [0xff, 0xff]);
    assert!(Rig::new("hdd,filling").open().sct_status().unwrap().in_progress());
    assert_eq!(shown("hdd,filling")["extended_status"]["value"], 0xffff);
}

#[test]
fn bytes_16_19_are_the_action_and_function_of_the_last_sct_command() {
    let rig = Rig::new("hdd");
    let mut drive = rig.drive();
    drive.erc(ErcTimer::Read, ErcScope::PowerOn).unwrap();
    drive.identify().unwrap();
    assert_eq!(drive.sct_status_page().unwrap()[16..20], [3, 0, 4, 0]);

    let (status, json) = decoded(&[(16, &[0x05, 0xc0, 0x02, 0x01])]);
    assert_eq!((status.action_code(), status.function_code()), (0xc005, 0x0102));
    assert_eq!([&json["action_code"], &json["function_code"]], [0xc005, 0x0102]);
}

#[test]
fn under_ffffh_the_action_and_function_are_those_of_the_running_command() {
    let rig = Rig::new("hdd");
    let data = FillData::Sector(&[7; 512]);
    let mut fill = rig.drive().start_write_same(FillRange::WholeDrive, data).unwrap();
    let status = fill.status().unwrap();
    assert_eq!((status.in_progress(), status.action_code(), status.function_code()), (true, 2, 2));
    uahci!("sct status sim,filling").ok().prints("Write Same (action 0002h, function 0001h)");
}

#[test]
fn bytes_40_47_are_the_current_lba_of_the_background_command() {
    let rig = Rig::new("hdd,fill-rate=512k");
    let mut fill = rig.drive().start_write_same(range(5 << 30, 100_000), ZEROS).unwrap();
    fill.pause(Duration::from_secs(10));
    let reached = fill.status().unwrap().current_lba().unwrap() - (5 << 30);
    assert!((10_240..10_300).contains(&reached), "1024 sectors a second: {reached}");

    let (status, json) = decoded(&[(14, &[0xff; 2]), (40, &[6, 5, 4, 3, 2, 1, 0, 0])]);
    assert_eq!(status.current_lba(), Some(0x0102_0304_0506));
    assert_eq!(json["current_lba"], 0x0102_0304_0506u64);
}

#[test]
fn the_lba_is_undefined_when_nothing_runs_in_the_background() {
    let playback = Playback::sct_status(&[(40, &[0x39, 0x30])]);
    let spec = playback.spec();
    assert_eq!(Rig::new(&spec).open().sct_status().unwrap().current_lba(), None);
    assert!(!uahci!("sct status sim:{spec}").ok().stdout.contains("12345"));
}

/// One temperature field is a two's complement number of degrees, and 80h is no value.
#[track_caller]
fn assert_temperature(offset: usize, key: &str, get: fn(&Status) -> Option<i8>) {
    for (byte, degrees) in [(0x2d, Some(45)), (0xf6, Some(-10)), (0x00, Some(0)), (0x80, None)] {
        let (status, json) = decoded(&[(200, &[1, 2, 3, 4, 5]), (offset, &[byte])]);
        assert_eq!(get(&status), degrees, "{byte:02X}h");
        assert_eq!(json["temperature"].get(key).cloned(), degrees.map(Value::from), "{byte:02X}h");
    }
    assert_eq!(simulated_page("hdd,temperature=none")[offset], 0x80);
}

/// Bytes 200 to 204 of a drive that has been at 90 °C and -20 °C, before and after a power cycle.
fn temperatures_around_a_power_cycle() -> [[i8; 5]; 2] {
    let rig = Rig::new("hdd");
    let mut drive = rig.drive();
    rig.inside(|drive| [90, -20, 30].map(|celsius| drive.set_temperature(celsius)));
    let before = drive.sct_status_page().unwrap();
    let after = rig.power_cycle(drive).sct_status_page().unwrap();
    [before, after].map(|page| std::array::from_fn(|index| page[200 + index] as i8))
}

#[test]
fn byte_200_is_the_current_temperature_signed_or_80h() {
    assert_temperature(200, "current", Status::temperature);
    assert_eq!(simulated_page("hdd,temperature=-5")[200], 0xfb);
    uahci!("sct status sim,temperature=-5").ok().prints("-5 °C");
    let text = uahci!("sct status sim,temperature=none").ok().prints("no value").stdout.clone();
    assert!(!text.contains("128"), "{text}");
}

#[test]
fn byte_201_is_the_lowest_temperature_signed_or_80h() {
    assert_temperature(201, "power_cycle_min", Status::power_cycle_min);
    assert_eq!(temperatures_around_a_power_cycle().map(|bytes| bytes[1]), [-20, 30]);
}

#[test]
fn byte_202_is_the_highest_temperature_signed_or_80h() {
    assert_temperature(202, "power_cycle_max", Status::power_cycle_max);
    assert_eq!(temperatures_around_a_power_cycle().map(|bytes| bytes[2]), [90, 30]);
}

#[test]
fn byte_203_is_the_lowest_temperature_of_the_drives_life_signed_or_80h() {
    assert_temperature(203, "lifetime_min", Status::lifetime_min);
    assert_eq!(temperatures_around_a_power_cycle().map(|bytes| bytes[3]), [-20, -20]);
}

#[test]
fn byte_204_is_the_highest_temperature_of_the_drives_life_signed_or_80h() {
    assert_temperature(204, "lifetime_max", Status::lifetime_max);
    assert_eq!(temperatures_around_a_power_cycle().map(|bytes| bytes[4]), [90, 90]);
}
