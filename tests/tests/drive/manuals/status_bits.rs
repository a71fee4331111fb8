//! DEVICE FAULT, DEVICE READY, ERROR and SENSE DATA AVAILABLE: Ultrastar DC HC580.

use serde_json::{Value, json};
use uahci::ata::{Command, LogAddress, Opcode, Protocol, Sense, SenseSupport, Transfer};
use uahci::{Drive, Payload, Recovery, Route};
use uahci_tests::uahci;

use crate::rig::{REQUEST_SENSE, Rig, failure, lba, output, read_one, send};

const DF: u8 = 0x20;
const SENSE: u8 = 0x02;
const ERR: u8 = 0x01;
const ABRT: u8 = 0x04;

#[track_caller]
fn assert_aborted_in_fault<T: std::fmt::Debug>(result: uahci::Result<T>) {
    let output = failure(result);
    assert_eq!((output.status().0 & (DF | ERR), output.error().0), (DF | ERR, ABRT));
}

fn has_flag(json: &Value, register: &str, flag: &str) -> bool {
    json[register]["flags"].as_array().unwrap().contains(&flag.into())
}

/// READ DMA EXT of sector 9, from the command line.
#[track_caller]
fn raw_read(options: &str, exit: i32) -> Value {
    let line = uahci!("raw sim,{options} --command 0x25 --lba 9 --count 1 --read 512 --json");
    line.exits(exit).json()
}

/// Bit 45 of the capabilities in page 3 of log 30h.
fn claims_sense_in_fault(drive: &mut Drive) -> bool {
    let mut page = [0; 512];
    drive.read_log(Route::Gpl, LogAddress::IDENTIFY_DATA, 3, &mut page).unwrap();
    page[8 + 45 / 8] & 1 << (45 % 8) != 0
}

#[test]
fn in_device_fault_every_command_is_aborted_with_df_set() {
    let rig = Rig::new("hdd");
    let mut drive = rig.drive();
    rig.inside(|drive| drive.enter_device_fault());
    assert_aborted_in_fault(drive.read(lba(0), &mut [0; 512]));
    assert_aborted_in_fault(drive.verify(lba(0), 1));
    assert_aborted_in_fault(drive.flush());
    assert_aborted_in_fault(drive.smart_health());
    assert_aborted_in_fault(drive.sct_status());
    assert_aborted_in_fault(drive.log_directory(Route::Gpl));
    assert_aborted_in_fault(drive.enable_sense());

    for line in ["sct status", "sct erc", "self-test", "internal-status"] {
        uahci!("{line} sim,device-fault").exits(1).complains("DEVICE FAULT");
    }
}

#[test]
fn so_are_identify_device_and_identify_packet_device() {
    let rig = Rig::new("hdd,device-fault");
    let mut drive = rig.open();
    assert_aborted_in_fault(drive.identify());
    let packet = Command::raw(Opcode(0xa1), Protocol::PioIn, Transfer::Bytes(512));
    let outcome = drive.execute(packet, Payload::In(&mut [0; 512])).unwrap();
    assert_aborted_in_fault(outcome.result.map_err(Into::into));

    for opcode in ["0xec", "0xa1"] {
        let json =
            uahci!("raw sim,device-fault --command {opcode} --read 512 --json").exits(1).json();
        assert!(has_flag(&json, "status", "DF") && has_flag(&json, "error", "ABRT"), "{json}");
    }
}

#[test]
fn with_both_support_bits_request_sense_succeeds_with_hardware_error_internal_target_failure() {
    let rig = Rig::new("hdd");
    let mut drive = rig.drive();
    assert_eq!(drive.queue().sense_support(), SenseSupport::Disabled, "it need not be enabled");
    assert!(claims_sense_in_fault(&mut drive));
    rig.inside(|drive| drive.enter_device_fault());
    for _ in 0..2 {
        assert_eq!(drive.request_sense().unwrap(), Some(Sense::new(0x04, 0x44, 0x00)));
    }

    let json = uahci!("sense sim,device-fault --json").exits(1).json();
    assert_eq!(["key", "asc", "ascq"].map(|key| &json["sense"][key]), [0x04, 0x44, 0x00]);
    assert!(!has_flag(&json, "status", "ERR"));
    uahci!("report sim,device-fault").exits(1).prints("04h/44h/00h");
}

#[track_caller]
fn assert_no_sense_in_fault(option: &str) {
    let rig = Rig::new(&format!("hdd,device-fault,{option}"));
    assert_aborted_in_fault(rig.open().request_sense());
    let json = uahci!("sense sim,device-fault,{option} --json").exits(1).json();
    assert!(has_flag(&json, "status", "DF") && has_flag(&json, "error", "ABRT"), "{json}");
    assert_eq!(json.get("sense"), None);
    let report = uahci!("report sim,device-fault,{option}").exits(1);
    assert!(!report.prints("DEVICE FAULT").stdout.contains("44h"), "{report}");
}

#[test]
fn without_sense_data_supported_request_sense_is_aborted_with_df_set() {
    assert_eq!(Rig::new("hdd,no-sense").drive().queue().sense_support(), SenseSupport::Unsupported);
    assert_no_sense_in_fault("no-sense");
}

#[test]
fn without_request_sense_device_fault_supported_it_is_aborted_likewise() {
    let rig = Rig::new("hdd,no-fault-sense");
    let mut drive = rig.drive();
    assert_eq!(drive.queue().sense_support(), SenseSupport::Disabled);
    assert!(!claims_sense_in_fault(&mut drive));
    assert_no_sense_in_fault("no-fault-sense");
}

#[test]
fn only_a_power_cycle_may_clear_device_fault() {
    let rig = Rig::new("hdd,device-fault");
    let mut drive = rig.open();
    drive.request_sense().unwrap();
    for step in [Recovery::Restart, Recovery::LinkReset, Recovery::ControllerReset] {
        drive.queue_mut().reset(step).unwrap();
        assert_aborted_in_fault(drive.identify());
    }
    read_one(&mut rig.power_cycle(drive), 0).result.unwrap();

    for command in ["report", "sense", "sct status"] {
        let ran = uahci!("{command} sim,device-fault").exits(1);
        assert!(format!("{}{}", ran.stdout, ran.stderr).contains("power cycle"), "{ran}");
    }
}

#[test]
fn once_cleared_it_may_stay_clear_only_until_a_command_affects_user_data() {
    let rig = Rig::new("hdd,device-fault,device-fault-returns");
    let mut drive = rig.power_cycle(rig.open());
    read_one(&mut drive, 0).result.unwrap();
    assert_aborted_in_fault(drive.write(lba(0), &[1; 512]));
    assert_aborted_in_fault(drive.identify());
    assert_eq!(rig.peek(0, 1), [0; 512]);
}

/// SATA has it in STATUS bit 6 of the FIS that ends a command.
#[test]
fn device_ready_is_as_the_transport_delivers_it() {
    let rig = Rig::new("hdd,unc=9");
    let mut drive = rig.drive();
    assert!([0, 9].iter().all(|&at| output(&read_one(&mut drive, at)).status().ready()));
    assert!(has_flag(&raw_read("unc=9", 1), "status", "DRDY"));
}

#[test]
fn the_error_bit_is_set_if_any_bit_of_the_error_field_is_and_otherwise_clear() {
    let rig = Rig::new("hdd,sectors=100,unc=9,weak=10,sense-on");
    let mut drive = rig.drive();
    let mut outcomes = [0, 9, 10, 100].map(|at| read_one(&mut drive, at)).to_vec();
    outcomes.push(send(&mut drive, Command::set_features(0xfd, 0)));
    for (outcome, error) in outcomes.iter().zip([0x00, 0x40, 0x00, 0x10, ABRT]) {
        let output = output(outcome);
        assert_eq!(output.error().0, error);
        assert_eq!((output.status().error(), outcome.result.is_err()), (error != 0, error != 0));
    }

    assert!(!has_flag(&raw_read("unc=8", 0), "status", "ERR"));
    let json = raw_read("unc=9", 1);
    assert!(has_flag(&json, "status", "ERR") && json["error"]["flags"] == json!(["UNC"]));
}

#[test]
fn sense_data_available_is_set_if_supported_and_enabled_and_there_is_sense_after_any_command() {
    let rig = Rig::new("hdd,weak=9");
    let mut drive = rig.drive();
    drive.enable_sense().unwrap();
    let outcome = read_one(&mut drive, 9);
    assert_eq!(outcome.result.unwrap().status().0 & (SENSE | ERR), SENSE);
    assert_eq!(outcome.sense, Some(Sense::new(0x01, 0x18, 0x02)));

    let json = raw_read("weak=9,sense-on", 0);
    assert!(has_flag(&json, "status", "SENSE") && !has_flag(&json, "status", "ERR"), "{json}");
    assert_eq!(json["sense"]["asc"], 0x18);
}

#[test]
fn otherwise_sense_data_available_is_clear() {
    for (options, exit) in [("unc=9,no-sense", 1), ("unc=9", 1), ("sense-on", 0)] {
        let rig = Rig::new(&format!("hdd,{options}"));
        let outcome = read_one(&mut rig.drive(), 9);
        assert_eq!((output(&outcome).status().0 & SENSE, outcome.sense), (0, None), "{options}");
        assert!(!rig.opcodes().contains(&REQUEST_SENSE));

        let json = raw_read(options, exit);
        assert!(!has_flag(&json, "status", "SENSE") && json.get("sense").is_none(), "{json}");
    }
}

#[test]
fn the_error_bit_and_sense_data_available_may_both_be_set() {
    let rig = Rig::new("hdd,unc=9,sense-on");
    let error = read_one(&mut rig.drive(), 9).result.unwrap_err();
    assert_eq!(error.output().unwrap().status().0 & (SENSE | ERR), SENSE | ERR);
    assert_eq!(error.sense(), Some(Sense::new(0x03, 0x11, 0x00)));

    let json = raw_read("unc=9,sense-on", 1);
    assert!(has_flag(&json, "status", "SENSE") && has_flag(&json, "status", "ERR"), "{json}");
    assert_eq!(json["sense"]["asc"], 0x11);
}

#[test]
fn bit_1_is_obsolete_if_sense_data_is_not_supported_or_not_enabled() {
    for options in ["no-sense,stray-bit-1", "stray-bit-1"] {
        let rig = Rig::new(&format!("hdd,{options}"));
        let mut drive = rig.drive();
        let status = read_one(&mut drive, 9).result.unwrap().status();
        assert_eq!(status.0 & SENSE, SENSE);
        assert!(!status.sense_available(drive.queue().sense_support()));
        assert!(!rig.opcodes().contains(&REQUEST_SENSE));

        let json = raw_read(&format!("{options} --identify"), 0);
        assert!(json["status"]["value"] == 0x52 && !has_flag(&json, "status", "SENSE"), "{json}");
    }
}
