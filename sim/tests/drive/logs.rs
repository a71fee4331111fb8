//! The logs, and the self-tests that fill two of them.

use crate::rig::*;

fn self_test_status(rig: &mut Rig) -> u8 {
    rig.page(smart(0xd0, 1, 0))[363]
}

#[test]
fn every_log_can_be_read_to_the_length_in_the_directory_and_no_further() {
    for mut rig in ["hdd", "ssd", "4kn"].into_iter().flat_map(Rig::on_both_routes) {
        let directory = rig.page(rig.route.read(0, 1));
        assert_eq!([0, 0xe0, 0xe1].map(|log| field(&directory, 2 * log, 2)), [1; 3]);
        for log in 1..0xe0 {
            let pages = field(&directory, 2 * usize::from(log), 2) as u16;
            if pages < 128 {
                let mut read =
                    |pages| rig.read(rig.route.read(log, pages), usize::from(pages) * 512);
                assert!(read(pages + 1).is_abort(), "log {log:x}");
                let answer = read(pages);
                assert_eq!(answer.is_abort(), pages == 0, "log {log:x}");
                if matches!(log, 0x01 | 0x03 | 0x06 | 0x07 | 0x09 | 0x10 | 0x11) {
                    assert!(answer.data.chunks(512).all(adds_up), "log {log:x}");
                }
            }
        }
    }
}

#[test]
fn the_longest_log_has_65535_pages() {
    let mut rig = Rig::new("hdd");
    assert_eq!(field(&rig.log(0, 0), 2 * 0xa0, 2), 65535);
    assert_eq!(rig.log(0xa0, 0xfffe), [0xfe, 0xff].repeat(256));
    assert!(rig.read(cmd(0x2f, 0, 1, 0xff_0000_ffa0), 512).is_abort());
}

#[test]
fn a_host_log_keeps_what_either_route_wrote() {
    let mut rig = Rig::new("hdd");
    rig.write(Route::Smart.write(0x80, 2), &[7; 1024]).good();
    assert_eq!([1, 2].map(|page| rig.log(0x80, page)[0]), [7, 0]);
}

#[test]
fn read_log_dma_can_be_claimed_and_still_fail() {
    for (options, claimed, works) in
        [("", 8, true), ("log-dma-fails", 8, false), ("no-log-dma", 0, false)]
    {
        let mut rig = Rig::new(&format!("hdd,{options}"));
        assert_eq!(
            (rig.word(119) & 8, !rig.read(cmd(0x47, 0, 1, 0), 512).is_abort()),
            (claimed, works)
        );
    }
}

#[test]
fn a_medium_error_reaches_both_error_logs_the_statistics_and_the_pending_defects() {
    let mut rig = Rig::new("hdd,unc=0x123456789");
    rig.run(cmd(0xff, 0, 0, 0));
    (0..6).for_each(|_| _ = rig.run(cmd(0x42, 0, 1, 0x1_2345_6789)));

    let summary = rig.page(smart(0xd5, 1, 1));
    assert_eq!((summary[1], field(&summary, 452, 2)), (1, 6), "the ring of five has wrapped");
    assert_eq!(summary[2 + 48 + 7], 0x42);
    assert_eq!(summary[63..70], [0x40, 0, 0xff, 0xff, 0xff, 0x4f, 0x51]);
    let first = rig.log(3, 0);
    assert_eq!((field(&first, 2, 2), field(&first, 500, 2)), (6, 6));
    let sixth = &rig.log(3, 1)[4 + 124..];
    assert_eq!(sixth[91..102], [0x40, 0, 0, 0x89, 0x23, 0x67, 0x01, 0x45, 0, 0x40, 0x51]);

    assert_eq!(field(&rig.log(4, 4), 8, 8), 0xc0 << 56 | 6);
    let pending = rig.log(0x0c, 0);
    assert_eq!((field(&pending, 0, 4), field(&pending, 24, 8)), (1, 0x1_2345_6789));
}

#[test]
fn reading_25h_clears_saved_data_available_and_reading_24h_does_not() {
    let mut rig = Rig::new("hdd,saved-status");
    for _ in 0..2 {
        let current = rig.log(0x24, 0);
        assert_eq!((current[0], current[382], current[383]), (0x24, 1, 1));
    }
    let header = rig.log(0x25, 0);
    assert_eq!((header[0], header[7], header[382]), (0x25, 0, 1));
    let [one, two, three] = [8, 10, 12].map(|at| field(&header, at, 2) as u16);
    assert!(0 < one && one <= two && two <= three);
    assert_eq!([three, three + 1].map(|page| rig.log(0x25, page)[0]), [0x25, 0]);
    assert_eq!(rig.log(0x24, 0)[382..384], [0, 1]);
    rig.drive(|drive| drive.save_status());
    assert_eq!(rig.log(0x24, 0)[382..384], [1, 2]);
}

#[test]
fn the_saved_status_can_change_during_a_read() {
    let mut rig = Rig::new("hdd,saved-status-changes=1");
    assert_eq!(rig.log(0x25, 0)[383], 1);
    assert_eq!([1, 2, 3].map(|page| rig.log(0x25, page)[1]), [1, 2, 2]);
}

#[test]
fn each_read_of_24h_with_feature_1_takes_a_snapshot_that_lasts_until_power_on() {
    let mut rig = Rig::new("hdd,status-pages=300");
    assert_eq!(field(&rig.log(0x24, 0), 12, 2), 0);
    assert_eq!(field(&rig.page(cmd(0x2f, 1, 1, 0x24)), 12, 2), 300);
    assert_eq!(rig.log(0x24, 300)[..4], [0x24, 1, 44, 1]);
    assert_eq!(rig.page(cmd(0x2f, 1, 1, 0x124))[1], 2);
    rig.power_cycle();
    assert_eq!(field(&rig.log(0x24, 0), 12, 2), 0);
}

#[test]
fn a_self_test_counts_down_and_is_logged() {
    let mut rig = Rig::new("hdd,self-test-time=100s");
    rig.run(smart(0xd4, 0, 1)).good();
    assert_eq!(self_test_status(&mut rig), 0xf9);
    rig.pass(75.0);
    assert_eq!(self_test_status(&mut rig), 0xf3);
    rig.pass(25.0);
    assert_eq!(self_test_status(&mut rig), 0);
    rig.run(smart(0xd4, 0, 2)).good();
    rig.run(smart(0xd4, 0, 0x7f)).good();
    rig.run(smart(0xd4, 0, 3)).good();
    rig.comreset();
    let (old, new) = (rig.page(smart(0xd5, 1, 6)), rig.log(7, 0));
    assert_eq!((old[508], new[2]), (3, 3));
    for (index, entry) in [[1, 0x00], [2, 0x19], [3, 0x29]].into_iter().enumerate() {
        assert!(old[2 + 24 * index..][..2] == entry && new[4 + 26 * index..][..2] == entry);
    }
}

#[test]
fn an_extended_self_test_finds_a_bad_sector_and_a_short_one_then_knows_of_it() {
    let mut rig = Rig::new("hdd,unc=0x123456789");
    assert_eq!(rig.run(smart(0xd4, 0, 0x81)).good().lba >> 8, 0xc24f);
    for captive in [0x82, 0x81] {
        let answer = rig.run(smart(0xd4, 0, captive));
        assert!(answer.is_abort() && answer.lba >> 8 == 0x2cf4);
    }
    let log = rig.log(7, 0);
    assert_eq!((log[4 + 26 + 1] >> 4, field(&log, 4 + 26 + 5, 6)), (7, 0x1_2345_6789));
}

#[test]
fn a_selective_self_test_looks_only_at_its_spans() {
    for (last, fails) in [(99, false), (100, true)] {
        let mut rig = Rig::new("hdd,unc=100");
        let mut selection = [0; 512];
        (selection[0], selection[10]) = (1, last);
        rig.write(smart(0xd6, 1, 9), &selection).good();
        assert_eq!(rig.run(smart(0xd4, 0, 0x84)).is_abort(), fails);
    }
}
