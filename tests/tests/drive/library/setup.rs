//! Spin-up, link power, sense data reporting, self-tests, and futures that are dropped.

use std::ops::ControlFlow;
use std::pin::pin;
use std::task::{Context, Waker};

use uahci::ata::Sense;
use uahci::ata::smart::SelfTestOutcome;
use uahci::{Error, Options, SelfTest, Unsupported};

use crate::rig::{IDENTIFY, REQUEST_SENSE, Rig, SET_FEATURES, read_one};

#[test]
fn a_drive_that_powered_up_in_standby_is_spun_up() {
    for kind in ["complete", "incomplete"] {
        let rig = Rig::new(&format!("hdd,puis={kind},spin-up=20s"));
        let mut drive = rig.open();
        assert!(drive.spin_up().unwrap().model().contains("HDD"));
        let sent: Vec<_> = rig.commands().iter().map(|it| (it.command, it.feature)).collect();
        assert_eq!(sent, [(IDENTIFY, 0), (SET_FEATURES, 0x07), (IDENTIFY, 0)]);
        read_one(&mut drive, 0).result.unwrap();
    }
    let rig = Rig::new("hdd,puis=complete");
    read_one(&mut rig.drive(), 0).result.expect_err("IDENTIFY alone does not spin it up");
}

#[test]
fn any_other_drive_is_only_identified() {
    let rig = Rig::new("hdd,standby");
    rig.open().spin_up().unwrap();
    assert_eq!(rig.opcodes(), [IDENTIFY]);
}

#[test]
fn dipm_is_turned_off_only_on_request() {
    let rig = Rig::new("ssd,dipm");
    let mut drive = rig.drive();
    assert!(rig.inside(|drive| drive.dipm_enabled()));
    drive.disable_dipm().unwrap();
    assert!(!rig.inside(|drive| drive.dipm_enabled()));
}

#[test]
fn sense_is_attached_while_reporting_is_on() {
    let rig = Rig::new("hdd,unc=9");
    let mut drive = rig.drive();
    drive.enable_sense().unwrap();
    rig.commands();
    assert_eq!(read_one(&mut drive, 9).sense, Some(Sense::new(0x03, 0x11, 0x00)));
    assert_eq!(rig.opcodes(), [0x25, REQUEST_SENSE]);
    assert_eq!(drive.request_sense().unwrap(), None, "the read consumed it");
    drive.disable_sense().unwrap();
    assert!(!rig.inside(|drive| drive.sense_enabled()));
    assert_eq!(read_one(&mut drive, 9).sense, None);

    let result = Rig::new("hdd,no-sense").drive().enable_sense();
    assert!(matches!(result, Err(Error::Unsupported(Unsupported::SenseData))));
}

#[test]
fn sense_can_be_left_in_the_drive_until_the_next_command() {
    let rig = Rig::new("hdd,unc=9,sense-on");
    let mut drive = rig.open_with(Options::new().auto_sense(false));
    drive.identify().unwrap();
    assert_eq!(read_one(&mut drive, 9).sense, None);
    assert_eq!(drive.request_sense().unwrap(), Some(Sense::new(0x03, 0x11, 0x00)));
    read_one(&mut drive, 9).result.unwrap_err();
    drive.identify().unwrap();
    assert_eq!(drive.request_sense().unwrap(), None);
}

#[test]
fn a_self_test_is_followed_to_its_end() {
    let rig = Rig::new("hdd,self-test-time=2m");
    let mut drive = rig.drive();
    drive.start_self_test(SelfTest::Short).unwrap();
    let mut left = Vec::new();
    let end = drive.wait_for_self_test(|status| {
        left.push(status.remaining_percent());
        ControlFlow::Continue(())
    });
    assert!(end.unwrap().passed());
    left.dedup();
    assert!(left.len() >= 9 && left.is_sorted_by(|a, b| a > b), "{left:?}");
}

#[test]
fn a_self_test_runs_on_when_the_watcher_leaves_and_ends_when_aborted() {
    let rig = Rig::new("hdd,self-test-time=2m");
    let mut drive = rig.drive();
    drive.start_self_test(SelfTest::Extended).unwrap();
    assert!(drive.wait_for_self_test(|_| ControlFlow::Break(())).unwrap().in_progress());
    drive.abort_self_test().unwrap();
    assert_eq!(drive.self_test_status().unwrap().outcome(), SelfTestOutcome::Aborted);
}

#[test]
fn the_command_of_a_dropped_future_is_not_taken_for_the_next_one() {
    let rig = Rig::new("hdd,latency=5ms,serial=SECOND");
    let mut drive = rig.open().into_async();
    let mut context = Context::from_waker(Waker::noop());
    assert!(pin!(drive.smart_data()).poll(&mut context).is_pending());
    assert_eq!(drive.queue().outstanding(), 1);
    assert_eq!(drive.into_blocking().identify().unwrap().serial(), "SECOND");
}
