//! Reading logs: long ones, split ones, and by DMA or PIO.

use uahci::ata::LogAddress;
use uahci::{Error, Event, Route, Snapshot, TransferMode, Unsupported};

use crate::rig::{Playback, READ_LOG, READ_LOG_DMA, Rig, failure, page};

/// The simulator's log of 65,535 pages. Every word of a page is the page's number.
const LONGEST: LogAddress = LogAddress(0xa0);

#[track_caller]
fn assert_pages(bytes: &[u8], pages: std::ops::Range<u32>) {
    assert_eq!(bytes.len(), pages.len() * 512);
    for (page, number) in bytes.chunks(512).zip(pages) {
        let number = (number as u16).to_le_bytes();
        assert!(page[..2] == number && page[510..] == number, "page {number:?}");
    }
}

fn read(rig: &Rig, mode: TransferMode, first: u16, pages: u16) -> uahci::Result<Vec<u8>> {
    let (mut drive, mut bytes) = (rig.drive(), Vec::new());
    drive.set_log_transfer(mode);
    drive.copy_log(Route::Gpl, LONGEST, first, pages, &mut bytes).map(|()| bytes)
}

#[test]
fn a_log_of_65535_pages_comes_whole_and_in_order() {
    let rig = Rig::new("hdd");
    assert_eq!(rig.drive().log_directory(Route::Gpl).unwrap().pages(LONGEST), 65535);
    assert_pages(&read(&rig, TransferMode::Auto, 0, 65535).unwrap(), 0..65535);
    assert_eq!(rig.opcodes(), [READ_LOG_DMA; 512]);
}

#[test]
fn a_range_is_split_as_the_controller_and_the_drive_require() {
    for (spec, mode, opcode, most) in [
        ("hdd", TransferMode::Pio, READ_LOG, 128),
        ("hdd,no-log-dma", TransferMode::Auto, READ_LOG, 128),
        ("hdd,no-pmd", TransferMode::Pio, READ_LOG, 1),
        ("4kn,no-pmd,no-log-dma", TransferMode::Auto, READ_LOG, 1),
        ("hdd,no-pmd", TransferMode::Auto, READ_LOG_DMA, 128),
    ] {
        let rig = Rig::new(spec);
        assert_pages(&read(&rig, mode, 0x1f0, 300).unwrap(), 0x1f0..0x1f0 + 300);
        let commands = rig.commands();
        assert!(commands.iter().all(|it| it.command == opcode), "{spec}");
        assert_eq!(commands.iter().map(|it| it.count).max(), Some(most), "{spec}");
    }
}

#[test]
fn a_drive_that_fails_dma_is_read_by_pio_from_then_on_and_the_caller_is_told() {
    let rig = Rig::new("hdd,log-dma-fails");
    assert_pages(&read(&rig, TransferMode::Auto, 0, 200).unwrap(), 0..200);
    assert_eq!(rig.opcodes(), [READ_LOG_DMA, READ_LOG, READ_LOG]);
    assert!(rig.events().contains(&Event::LogDmaFailed));
}

#[test]
fn dma_that_was_asked_for_is_not_replaced() {
    let rig = Rig::new("hdd,log-dma-fails");
    assert!(failure(read(&rig, TransferMode::Dma, 0, 1)).error().aborted());
    assert_eq!(rig.opcodes(), [READ_LOG_DMA]);
}

#[test]
fn a_page_that_the_log_lacks_is_not_blamed_on_dma() {
    let rig = Rig::new("hdd");
    assert!(failure(read(&rig, TransferMode::Auto, 65535, 1)).error().aborted());
    assert!(!rig.events().contains(&Event::LogDmaFailed));
}

#[test]
fn a_range_that_the_route_cannot_address_is_not_sent() {
    let rig = Rig::new("hdd");
    let mut drive = rig.drive();
    for (route, first) in [(Route::Gpl, 65535), (Route::Smart, 254)] {
        let result = drive.read_log(route, LONGEST, first, &mut [0; 1024]);
        assert!(matches!(result, Err(Error::LogRange { .. })), "{result:?}");
    }
    let result = drive.read_log(Route::Gpl, LONGEST, 0, &mut [0; 500]);
    assert!(matches!(result, Err(Error::PartialBlock { .. })), "{result:?}");
    assert_eq!(rig.opcodes(), [0u8; 0]);
}

#[test]
fn both_routes_give_the_same_later_page() {
    let rig = Rig::new("hdd");
    let mut drive = rig.drive();
    let [by_smart, by_gpl] = [Route::Smart, Route::Gpl].map(|route| {
        let mut page = [0; 512];
        drive.read_log(route, LogAddress::IDENTIFY_DATA, 3, &mut page).unwrap();
        page
    });
    assert_eq!((by_smart[2], by_smart), (3, by_gpl), "byte 2 is the page's number");
}

#[test]
fn a_capture_is_triggered_by_the_header_read_alone() {
    let rig = Rig::new("hdd,no-pmd,no-log-dma");
    let mut drive = rig.drive();
    for (snapshot, triggers, number) in
        [(Snapshot::NewCapture, 1, 1), (Snapshot::LastCapture, 0, 1), (Snapshot::NewCapture, 1, 2)]
    {
        let mut bytes = Vec::new();
        drive.copy_internal_status(snapshot, &mut bytes).unwrap();
        let heads: Vec<_> = bytes.chunks(512).skip(1).map(|page| page[..3].to_vec()).collect();
        assert_eq!(heads, (1..=9).map(|page| vec![0x24, number, page]).collect::<Vec<_>>());
        let with_feature = rig.commands().into_iter().filter(|it| it.feature != 0);
        assert_eq!(with_feature.map(|it| it.lba).collect::<Vec<_>>(), vec![0x24; triggers]);
    }
}

#[test]
fn saved_data_that_is_replaced_during_the_read_is_an_error() {
    let rig = Rig::new("hdd,saved-status,saved-status-changes=1,status-pages=200");
    let mut drive = rig.drive();
    let result = drive.copy_internal_status(Snapshot::Saved, &mut Vec::new());
    assert!(matches!(result, Err(Error::SavedStatusChanged { from: 1, to: 2, .. })), "{result:?}");
    let header = drive.copy_internal_status(Snapshot::SavedAgain, &mut Vec::new()).unwrap();
    assert_eq!(header.saved_generation(), 2);
    assert!(rig.commands().iter().all(|it| it.feature == 0), "nothing triggers a capture");
}

#[test]
fn a_header_that_promises_too_much_gives_what_there_is_and_an_error() {
    let directory = page(&[(0, &[1]), (2 * 0x25, &[3])]);
    let log = [page(&[(0, &[0x25]), (8, &[9, 0, 9, 0, 9, 0])]), [1; 512], [2; 512]].concat();
    let playback = Playback::new(&[("gp-log-00.bin", &directory), ("gp-log-25.bin", &log)]);
    let mut bytes = Vec::new();
    let result =
        Rig::new(&playback.spec()).drive().copy_internal_status(Snapshot::Saved, &mut bytes);
    assert!(matches!(result, Err(Error::LogRange { last: 9, reach: 2, .. })), "{result:?}");
    assert!(bytes == log);
}

#[test]
fn internal_status_is_unsupported_without_its_log() {
    for option in ["no-gpl", "no-log=24h", "no-log=0"] {
        let result = Rig::new(&format!("hdd,{option}")).drive().internal_status_header();
        assert!(matches!(result, Err(Error::Unsupported(Unsupported::CurrentInternalStatus))));
    }
}
