//! The result registers, and what smartctl made of them, are from public bug reports.

use uahci_ata::log::{ErrorLog, SelfTestLog};
use uahci_ata::{Lba, Opcode};

use crate::{page, sealed};

#[test]
fn the_summary_log_wraps_and_joins_28_bit_addresses() {
    // Entries are 90 bytes from offset 2: five commands of 12 bytes, then the result.
    let log = ErrorLog::parse_summary(&sealed(page(&[
        (0, &[1, 1]),
        (2 + 36, &[0, 0, 0, 0, 0, 0, 0, 0xec, 1, 0, 0, 0]),
        (2 + 48, &[0, 0, 8, 0x10, 0x20, 0x30, 0xe4, 0xc8, 0xe8, 3, 0, 0]),
        (2 + 60, &[0, 0x40, 0x00, 0xff, 0xff, 0xff, 0x0f, 0x51]),
        (2 + 87, &[3, 0x10, 0x27]),
        (362 + 60, &[0, 0x40, 0x08, 0xc8, 0x5b, 0x40, 0x40, 0x51]),
        (452, &[6, 0]),
    ])));
    assert!(log.checksum_ok() && log.index_ok());
    let errors = log.entries().iter().map(|it| (it.number(), it.failed_lba().map(Lba::get)));
    assert_eq!(errors.collect::<Vec<_>>(), [(6, Some(268_435_455)), (5, Some(4_217_800))]);

    let newest = &log.entries()[0];
    assert_eq!((newest.power_on_hours(), newest.state_name()), (10_000, "active or idle"));
    let [read, identify] = newest.commands() else { panic!("{newest:?}") };
    assert_eq!((read.opcode(), identify.opcode()), (Opcode(0xc8), Opcode(0xec)));
    assert_eq!((read.address().get(), read.count(), read.milliseconds()), (0x430_2010, 8, 1000));
}

#[test]
fn the_extended_log_interleaves_its_lba_and_spans_pages() {
    // Entries are 124 bytes from offset 4: five commands of 18 bytes, then the result.
    let first = sealed(page(&[(0, &[1, 0, 5, 0]), (500, &[1, 0])]));
    let result = [0, 0x84, 0xf0, 0, 0x77, 0x37, 0x1d, 0x02, 0xba, 0x00, 0x40, 0x51];
    let log = ErrorLog::parse_extended(&[first, page(&[(4 + 90, &result)])].concat());
    let [entry] = log.entries() else { panic!("{log:?}") };
    let output = entry.output();
    assert_eq!((output.status().0, output.error().0, output.count()), (0x51, 0x84, Some(240)));
    assert_eq!(output.lba().map(Lba::get), Some(9_524_878_711));
    assert_eq!(entry.failed_lba(), None, "a CRC error blames no sector");
    assert_eq!((entry.index(), log.capacity(), log.checksum_ok()), (4, 8, false));
}

#[test]
fn a_pointer_outside_a_log_is_flagged() {
    let errors = ErrorLog::parse_summary(&page(&[(0, &[1, 6]), (63, &[0x40]), (452, &[1, 0])]));
    assert!(!errors.index_ok() && errors.entries().is_empty());
    let tests = SelfTestLog::parse_standard(&page(&[(2, &[1]), (508, &[22])]));
    assert!(!tests.index_ok() && tests.entries().is_empty());
}

#[test]
fn only_a_later_extended_test_clears_a_failed_one() {
    let standing = |later_test| {
        let log = SelfTestLog::parse_standard(&page(&[
            (2, &[later_test, 0x00, 20, 0, 0, 0xff, 0xff, 0xff, 0xff]),
            (2 + 20 * 24, &[1, 0x79, 10, 0, 0, 0x78, 0x56, 0x34, 0x12]),
            (508, &[1]),
        ]));
        log.standing_failures().map(|test| test.failed_lba()).collect::<Vec<_>>()
    };
    assert_eq!(standing(1), [Some(0x1234_5678)]);
    assert_eq!(standing(2), []);
}

#[test]
fn the_extended_self_test_log_has_48_bit_addresses() {
    let entry = [2, 0x71, 0x10, 0x27, 3, 0xaf, 0xa3, 0x50, 0x5d, 1, 0];
    let log = SelfTestLog::parse_extended(&page(&[(0, &[1, 0, 2, 0]), (4 + 26, &entry)]));
    let [test] = log.entries() else { panic!("{log:?}") };
    assert_eq!((test.test_name(), test.power_on_hours()), ("extended", 10_000));
    assert_eq!((test.failed_lba(), test.status().remaining_percent()), (Some(5_860_533_167), 10));
}
