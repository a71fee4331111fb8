use uahci_ata::smart::{Data, Failure, Health, SelfTestStatus, Thresholds};
use uahci_ata::{ErrorBits, Lba, Output, Status};

use crate::{page, sealed};

/// Slots are 12 bytes from offset 2: ID, flags, value, worst, raw.
const SLOT: [usize; 3] = [2, 14, 26];

#[test]
fn thresholds_are_matched_by_id_and_empty_slots_are_skipped() {
    let data = Data::parse(&page(&[
        (SLOT[0], &[5, 0x33, 0, 100, 99, 1, 2, 3, 4, 5, 6, 7]),
        (SLOT[2], &[9, 0x32, 0, 90, 90]),
    ]));
    let thresholds = Thresholds::parse(&page(&[(SLOT[0], &[254, 1]), (SLOT[1], &[5, 36])]));
    let all: Vec<_> = data.attributes(Some(&thresholds)).collect();
    let seen: Vec<_> = all.iter().map(|it| (it.id(), it.threshold())).collect();
    assert_eq!(seen, [(5, Some(36)), (9, None)]);
    assert_eq!((all[0].value(), all[0].worst(), all[0].raw()), (100, 99, 0x0605_0403_0201));
    assert!(all[0].flags().prefailure() && !all[1].flags().prefailure());
}

#[test]
fn an_attribute_fails_at_its_threshold_unless_that_is_zero() {
    let failure = |value, worst, threshold| {
        let data = Data::parse(&page(&[(SLOT[0], &[1, 1, 0, value, worst])]));
        let thresholds = Thresholds::parse(&page(&[(SLOT[0], &[1, threshold])]));
        let failure = data.attributes(Some(&thresholds)).next().unwrap().failure();
        assert_eq!(data.predicts_failure(&thresholds), failure == Some(Failure::Now));
        failure
    };
    assert_eq!(failure(51, 51, 51), Some(Failure::Now));
    assert_eq!(failure(52, 51, 51), Some(Failure::Past));
    assert_eq!(failure(52, 52, 51), None);
    assert_eq!(failure(0, 0, 0), None);
}

#[test]
fn what_vendors_pack_above_a_reading_is_left_out() {
    let data = Data::parse(&page(&[
        (SLOT[0], &[194, 0, 0, 0, 0, 36, 0, 18, 0, 51, 0]),
        (SLOT[1], &[9, 0, 0, 0, 0, 0x10, 0x27, 0, 0, 0x34, 0x12]),
    ]));
    assert_eq!((data.temperature(), data.power_on_hours()), (Some(36), Some(10_000)));
    assert_eq!(data.attribute(194).unwrap().temperature_range(), Some(18..=51));
}

#[test]
fn a_long_extended_test_has_its_minutes_in_a_word() {
    let minutes = |byte| {
        let data = page(&[(367, &[0x10]), (373, &[byte]), (375, &1200u16.to_le_bytes())]);
        Data::parse(&data).extended_test_minutes()
    };
    assert_eq!([minutes(254), minutes(255)], [Some(254), Some(1200)]);
}

#[test]
fn a_bad_checksum_leaves_the_data_readable() {
    let unsealed = page(&[(SLOT[0], &[12, 0, 0, 100, 100, 42])]);
    assert!(Data::parse(&sealed(unsealed)).checksum_ok());
    let data = Data::parse(&unsealed);
    assert_eq!((data.checksum_ok(), data.power_cycles()), (false, Some(42)));
}

#[test]
fn the_verdict_is_one_of_two_signatures_or_unknown() {
    let health = |lba| {
        let output = Output::new(Status(0x50), ErrorBits(0));
        Health::from_output(&output.with_registers(0, Lba::new(lba).unwrap(), 0))
    };
    // The third is what a real drive returned in smartmontools issue 616.
    let verdicts = [0xc2_4f00, 0x2c_f400, 0x64_add7].map(health);
    assert_eq!(verdicts, [Health::Passed, Health::Failed, Health::Unknown(0x64ad)]);
}

#[test]
fn a_self_test_that_was_cut_short_has_neither_passed_nor_failed() {
    let judge = |byte| (SelfTestStatus(byte).passed(), SelfTestStatus(byte).failed());
    assert_eq!([0x00, 0x79].map(judge), [(true, false), (false, true)]);
    assert_eq!([0x14, 0x29, 0xf9].map(judge), [(false, false); 3]);
    assert_eq!(SelfTestStatus(0xf9).remaining_percent(), 90);
}
