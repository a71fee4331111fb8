//! The Segment Initialized flag: the HC310's and P7K500's SCT Status, and the HC310's Write Same.

use uahci::ata::sct::FillRange;
use uahci::ata::{Command, Opcode, Protocol, Transfer};
use uahci::{Drive, Payload};
use uahci_tests::uahci;

use crate::rig::{Playback, Rig, ZEROS, lba, page, range, read_one, send};

const SECTORS: u64 = 4096;

fn rig(options: &str) -> Rig {
    Rig::new(&format!("hdd,sectors={SECTORS},{options}"))
}

/// Bit 0 of byte 6, which the library must agree with.
fn flag(drive: &mut Drive) -> bool {
    let is_set = drive.sct_status_page().unwrap()[6] & 1 != 0;
    assert_eq!(drive.sct_status().unwrap().segment_initialized(), is_set);
    is_set
}

fn initialized(rig: &Rig) -> Drive {
    let mut drive = rig.drive();
    drive.write_same(FillRange::WholeDrive, ZEROS).unwrap();
    assert!(flag(&mut drive));
    drive
}

/// The flag after a `write-same` with these arguments.
#[track_caller]
fn flag_after(arguments: &str, exit: i32) -> bool {
    let json = uahci!("sct write-same {arguments} --destroy all --json").exits(exit).json();
    json["ata_sct_status"]["segment_initialized"].as_bool().unwrap()
}

fn non_data(opcode: u8) -> Command {
    Command::raw(Opcode(opcode), Protocol::NonData, Transfer::None).with_device(0x40)
}

#[test]
fn it_is_set_when_a_write_same_of_every_lba_completes() {
    for all in [FillRange::WholeDrive, range(0, SECTORS)] {
        let rig = rig("");
        let mut drive = rig.drive();
        assert!(!flag(&mut drive));
        let mut fill = drive.start_write_same(all, ZEROS).unwrap();
        assert!(!fill.status().unwrap().segment_initialized(), "not before it completes");
        assert!(flag(&mut fill.finish().unwrap()));
    }
    assert!(flag_after("sim,fill-time=1ms --all", 0));
    let playback = Playback::sct_status(&[(6, &[1])]);
    uahci!("sct status", format!("sim:{}", playback.spec())).ok().prints("initialized  yes");
}

#[test]
fn it_is_not_set_by_a_write_same_of_fewer_lbas() {
    let rig = rig("");
    let mut drive = rig.drive();
    drive.write_same(range(1, SECTORS - 1), ZEROS).unwrap();
    assert!(!flag(&mut drive));
    assert!(!flag_after("sim,sectors=4096,fill-time=1ms --count 4095", 0));
}

#[test]
fn it_is_not_set_by_a_write_same_that_ends_in_an_error() {
    let rig = rig("unc=4095");
    let mut drive = rig.drive();
    drive.write_same(FillRange::WholeDrive, ZEROS).unwrap_err();
    assert!(!flag(&mut drive));
    assert!(!flag_after("sim,unc=4095,fill-time=1ms --all", 1));
}

#[test]
fn writing_any_user_lba_clears_it_even_with_the_write_cache_enabled() {
    let rig = rig("");
    let mut drive = initialized(&rig);
    assert!(drive.identity().unwrap().write_cache().is_enabled());
    drive.write(lba(SECTORS - 1), &[0; 512]).unwrap();
    assert!(!flag(&mut drive));
    assert!(rig.inside(|drive| drive.has_unflushed_writes()), "the write is still in the cache");
}

#[test]
fn a_write_same_clears_it_unless_that_is_another_complete_one() {
    let rig = rig("");
    let mut drive = initialized(&rig);
    drive.write_same(FillRange::WholeDrive, ZEROS).unwrap();
    assert!(flag(&mut drive));
    drive.write_same(range(7, 1), ZEROS).unwrap();
    assert!(!flag(&mut drive));

    let playback = Playback::sct_status(&[(6, &[1])]);
    let target = format!("sim:{},fill-time=1ms", playback.spec());
    assert!(flag_after(&format!("{target} --all"), 0));
    assert!(!flag_after(&format!("{target} --count 1"), 0));
}

#[test]
fn a_reallocation_that_comes_of_reading_does_not_clear_it() {
    const REALLOCATED_SECTORS: u8 = 5;

    let rig = rig("weak=9");
    let mut drive = initialized(&rig);
    let count = |drive: &mut Drive| {
        drive.smart_data().unwrap().attribute(REALLOCATED_SECTORS).unwrap().raw()
    };
    let before = count(&mut drive);
    read_one(&mut drive, 9).result.unwrap();
    assert_eq!(count(&mut drive), before + 1);
    assert!(flag(&mut drive));
}

#[test]
fn a_change_of_capacity_by_set_max_or_set_max_ext_clears_it() {
    for (read_native_max, set_max) in [(0xf8, 0xf9), (0x27, 0x37)] {
        let rig = rig("");
        let mut drive = initialized(&rig);
        send(&mut drive, non_data(read_native_max)).result.unwrap();
        assert!(flag(&mut drive));
        send(&mut drive, non_data(read_native_max)).result.unwrap();
        send(&mut drive, non_data(set_max).with_lba(lba(999))).result.unwrap();
        assert_eq!(drive.identify().unwrap().sectors(), 1000);
        assert!(!flag(&mut drive));
    }
}

#[test]
fn a_change_of_capacity_by_dco_clears_it() {
    let rig = rig("");
    let mut drive = initialized(&rig);
    let set = Command::raw(Opcode(0xb1), Protocol::PioOut, Transfer::Bytes(512)).with_feature(0xc3);
    let overlay = page(&[(0, &[2, 0]), (6, &999u64.to_le_bytes())]);
    drive.execute(set, Payload::Out(&overlay)).unwrap().result.unwrap();
    assert_eq!(drive.identify().unwrap().sectors(), 1000);
    assert!(!flag(&mut drive));
}

#[test]
fn it_outlasts_a_power_cycle() {
    let rig = rig("");
    assert!(flag(&mut rig.power_cycle(initialized(&rig))));
}
