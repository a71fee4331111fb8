//! Sectors: 28- and 48-bit, PIO and DMA, both ways; verify and TRIM.

use uahci::{Error, Options, Refusal, TransferMode, Unsupported};

use crate::rig::{Rig, lba, noise};

#[test]
fn data_reaches_the_medium_and_comes_back_by_every_kind_of_command() {
    use TransferMode::{Dma, Pio};

    // Each start needs the top bits of its kind of address.
    for (spec, start, mode, write, read, commands) in [
        ("hdd", 0x1_2345_6789, Dma, 0x35, 0x25, 1),
        ("hdd", 0x1_2345_6789, Pio, 0x34, 0x24, 1),
        ("hdd,no-lba48", 0x0abc_def0, Dma, 0xca, 0xc8, 2),
        ("hdd,no-lba48", 0x0abc_def0, Pio, 0x30, 0x20, 2),
        ("4kn", 0x7000_0001, Dma, 0x35, 0x25, 2),
        ("4kn,no-pmd", 0x7000_0001, Pio, 0x34, 0x24, 300),
        ("hdd,chip=sb600", 7, Dma, 0x35, 0x25, 2),
    ] {
        let rig = Rig::new(spec);
        let mut drive = rig.drive();
        drive.set_media_transfer(mode);
        let data = noise(300 * drive.identity().unwrap().logical_sector_size() as usize);
        drive.write(lba(start), &data).unwrap();
        assert_eq!(rig.opcodes(), vec![write; commands], "{spec}");
        assert!(rig.peek(start, 300) == data, "{spec} {mode:?}");

        let mut back = vec![0; data.len()];
        drive.read(lba(start), &mut back).unwrap();
        assert_eq!(rig.opcodes(), vec![read; commands], "{spec}");
        assert!(back == data, "{spec} {mode:?}");
        drive.close().unwrap();
        assert!(!rig.inside(|drive| drive.has_unflushed_writes()), "{spec}");
    }
}

#[test]
fn a_bad_sector_is_named_in_full_and_the_port_works_on() {
    for (spec, bad) in [("hdd", 0x1_2345_6789), ("hdd,no-lba48", 0x0abc_def0)] {
        let rig = Rig::new(&format!("{spec},unc={bad}"));
        let mut drive = rig.drive();
        let mut results = vec![drive.verify(lba(bad - 1000), 2000)];
        for mode in [TransferMode::Dma, TransferMode::Pio] {
            drive.set_media_transfer(mode);
            results.push(drive.read(lba(bad - 2), &mut [0; 2048]));
            drive.read(lba(bad + 1), &mut [0; 512]).unwrap();
        }
        for result in results {
            let Err(Error::Command(error)) = result else { panic!("{result:?}") };
            assert_eq!(error.lba(), Some(lba(bad)), "{error}");
        }
    }
}

#[test]
fn a_transfer_that_cannot_be_right_is_refused_before_any_of_it_is_sent() {
    let rig = Rig::new("ssd,sectors=5000");
    let mut drive = rig.open_with(Options::new());
    let result = drive.read(lba(0), &mut [0; 512]);
    assert!(matches!(result, Err(Error::Refused(Refusal::NotIdentified))));
    drive.identify().unwrap();
    rig.commands();
    assert!(matches!(drive.write(lba(0), &[0; 512]), Err(Error::Refused(Refusal::ReadOnly))));
    assert!(matches!(drive.trim(lba(0), 1), Err(Error::Refused(Refusal::ReadOnly))));
    assert!(matches!(drive.read(lba(0), &mut [0; 500]), Err(Error::PartialBlock { .. })));
    assert!(matches!(drive.read(lba(1), &mut vec![0; 5000 * 512]), Err(Error::OutOfRange { .. })));
    assert!(matches!(drive.verify(lba(1), u64::MAX), Err(Error::OutOfRange { .. })));
    assert_eq!(rig.opcodes(), [0u8; 0]);
}

#[test]
fn trim_covers_just_its_range_however_long() {
    const SECTORS: u64 = 100_000_000;

    let rig = Rig::new("ssd");
    let mut drive = rig.drive();
    let places = [9, 10, 10 + 65_535, SECTORS / 2, SECTORS + 9, SECTORS + 10];
    places.iter().for_each(|&at| drive.write(lba(at), &[1; 512]).unwrap());
    drive.trim(lba(10), SECTORS).unwrap();
    assert_eq!(places.map(|at| rig.peek(at, 1)[0]), [1, 0, 0, 0, 0, 1]);
}

#[test]
fn trim_is_unsupported_on_a_hard_disk() {
    let result = Rig::new("hdd").drive().trim(lba(0), 1);
    assert!(matches!(result, Err(Error::Unsupported(Unsupported::Trim))), "{result:?}");
}
