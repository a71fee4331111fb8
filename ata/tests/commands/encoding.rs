//! What goes in the registers.

use uahci_ata::{Command, Lba, LogAddress, SectorCount, Transfer, TrimRanges};

/// COMMAND, FEATURE, COUNT, LBA and DEVICE.
fn registers(command: Command) -> (u8, u16, u16, u64, u8) {
    (command.opcode().0, command.feature(), command.count(), command.lba().get(), command.device())
}

fn range(lba: u64, sectors: u32) -> (Lba, SectorCount) {
    (Lba::new(lba).unwrap(), SectorCount::new(sectors).unwrap())
}

#[test]
fn queued_commands_count_in_feature() {
    let (lba, count) = range(0x1234_5678_9ABC, 8);
    assert_eq!(registers(Command::read_queued(lba, count)), (0x60, 8, 0, lba.get(), 0x40));
    let urgent = Command::write_queued(lba, count).fua().high_priority();
    assert_eq!(registers(urgent), (0x61, 8, 0x8000, lba.get(), 0xC0));
    assert_eq!(registers(Command::write_dma(lba, count).fua()), (0x3D, 0, 8, lba.get(), 0x40));
}

#[test]
fn the_largest_count_is_written_as_zero() {
    let long = Command::read_dma(Lba::ZERO, SectorCount::MAX);
    assert_eq!((long.count(), long.sectors().unwrap().get()), (0, 65_536));
    let short = Command::read_dma28(Lba::ZERO, SectorCount::MAX_28).unwrap();
    assert_eq!((short.count(), short.sectors().unwrap().get()), (0, 256));
    assert!(SectorCount::new(0).is_err() && SectorCount::new(65_537).is_err());
    assert!(Lba::new(1 << 48).is_err());
}

#[test]
fn a_28_bit_address_ends_in_device() {
    let (lba, count) = range(0x0ABC_DEF1, 2);
    let command = Command::write_dma28(lba, count).unwrap();
    assert_eq!(registers(command), (0xCA, 0, 2, 0xBC_DEF1, 0x4A));
    assert_eq!(command.start_lba(), Some(lba));
    for (lba, count) in [range(0x0FFF_FFFF, 2), range(0, 257)] {
        assert!(Command::read_pio28(lba, count).is_err());
    }
}

#[test]
fn smart_logs_and_sense_have_their_keys() {
    assert_eq!(registers(Command::smart_return_status()), (0xB0, 0xDA, 0, 0xC2_4F00, 0));
    assert_eq!(
        registers(Command::smart_read_log(LogAddress(0xE0), 1)),
        (0xB0, 0xD5, 1, 0xC2_4FE0, 0)
    );
    assert_eq!(registers(Command::enable_sense_reporting()), (0xEF, 0xC3, 1, 0, 0));
    assert_eq!(registers(Command::disable_sense_reporting()), (0xEF, 0xC3, 0, 0, 0));
    assert_eq!(Command::request_sense().opcode().0, 0x0B);

    let read = Command::read_log_ext(LogAddress(0x25), 0x1234, u16::MAX);
    assert_eq!(registers(read), (0x2F, 0, 0xFFFF, 0x12_0000_3425, 0x40));
    assert_eq!(read.transfer(), Transfer::Bytes(65_535 * 512));
}

#[test]
fn trim_splits_long_ranges_and_refuses_impossible_ones() {
    let mut ranges = TrimRanges::new();
    ranges.push(Lba::new(0x10).unwrap(), 0x1_0001).unwrap();
    assert!(ranges.push(Lba::MAX, 2).is_err());
    let (entries, padding) = ranges.as_bytes().split_at(16);
    assert_eq!(entries, [0x10, 0, 0, 0, 0, 0, 0xFF, 0xFF, 0x0F, 0, 1, 0, 0, 0, 2, 0]);
    assert_eq!(padding, [0; 496]);
    assert_eq!(registers(ranges.command()), (0x06, 1, 1, 0, 0x40));
}
