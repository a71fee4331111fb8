//! Offsets are those of "Format of SCT Status Response" in the Ultrastar DC HC310 manual.

use uahci_ata::SctCode;
use uahci_ata::sct::{DriveState, Status, TemperatureHistory};
use uahci_ata::smart::Health;

use crate::page;

fn temperatures(status: &Status) -> [Option<i8>; 5] {
    [
        status.temperature(),
        status.power_cycle_min(),
        status.power_cycle_max(),
        status.lifetime_min(),
        status.lifetime_max(),
    ]
}

#[test]
fn every_field_of_a_status_during_a_background_run() {
    let status = Status::parse(&page(&[
        (0, &[3, 0, 0x0a, 0x01, 1, 0, 1, 0, 0, 0x80, 5]),
        (14, &[0xff, 0xff, 2, 0, 1, 0]),
        (40, &0x01_5d50_a3afu64.to_le_bytes()),
        (200, &[36, 0xfb, 41, 0x80, 58, 60, 7, 0, 0, 1, 9, 0, 0, 0, 0xf4, 0x2c, 65, 0]),
        (480, &[0xaa]),
    ]));
    assert_eq!((status.format_version(), status.sct_version(), status.sct_level()), (3, 266, 1));
    assert_eq!((status.flags(), status.segment_initialized()), (0x8000_0001, true));
    assert_eq!(status.state(), DriveState::SCT_COMMAND);
    assert_eq!(status.extended_status(), SctCode::RUNNING);
    assert_eq!((status.action_code(), status.function_code()), (2, 1));
    assert_eq!(status.current_lba(), Some(5_860_533_167));
    assert_eq!(temperatures(&status), [Some(36), Some(-5), Some(41), None, Some(58)]);
    assert_eq!(status.operating_max(), Some(60));
    assert_eq!(status.over_limit_count(), Some(0x0100_0007));
    assert_eq!(status.under_limit_count(), Some(9));
    assert_eq!((status.health(), status.min_erc_deciseconds()), (Some(Health::Failed), Some(65)));
    assert_eq!(status.vendor_specific()[0], 0xaa);
}

#[test]
fn the_lba_is_undefined_while_nothing_runs() {
    assert_eq!(Status::parse(&page(&[(0, &[3]), (40, &[9])])).current_lba(), None);
}

#[test]
fn the_early_format_has_no_minima_and_format_1_no_known_temperatures() {
    let status = |version| Status::parse(&page(&[(0, &[version]), (200, &[36, 0, 41, 0, 58])]));
    assert_eq!(temperatures(&status(2)), [Some(36), None, Some(41), None, Some(58)]);
    assert_eq!(status(2).over_limit_count(), None);
    assert_eq!((status(1).is_known_format(), temperatures(&status(1))), (false, [None; 5]));
}

fn history(size: u16, newest: u16) -> TemperatureHistory {
    TemperatureHistory::parse(&page(&[
        (0, &[2, 0, 1, 0, 59, 0, 60, 70, 0x80, 0xd8]),
        (30, &size.to_le_bytes()),
        (32, &newest.to_le_bytes()),
        (34, &[33, 34, 0xfe, 0x80, 32, 99]),
    ]))
}

#[test]
fn the_history_starts_after_its_newest_entry_and_wraps() {
    let history = history(5, 1);
    let samples: Vec<_> = history.samples().collect();
    assert_eq!(samples, [Some(-2), None, Some(32), Some(33), Some(34)]);
    assert_eq!((history.sampling_minutes(), history.interval_minutes()), (1, 59));
    assert_eq!([history.operating_min(), history.operating_max()], [None, Some(60)]);
    assert_eq!([history.limit_min(), history.limit_max()], [Some(-40), Some(70)]);
}

#[test]
fn an_impossible_ring_has_no_samples() {
    for (size, newest) in [(0, 0), (479, 0), (128, 128), (u16::MAX, u16::MAX)] {
        assert_eq!(history(size, newest).samples().count(), 0, "{size} {newest}");
    }
    assert_eq!(history(478, 477).samples().count(), 478);
}
