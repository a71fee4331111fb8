//! SCT: routes, Write Same, Error Recovery Control, Feature Control and the history.

use std::time::Duration;

use uahci::ata::sct::ErcScope::{Current, PowerOn};
use uahci::ata::sct::ErcTimer::{Read, Write};
use uahci::ata::sct::Persistence::{Persistent, Volatile};
use uahci::ata::sct::{ErcLimit, FeatureCode, FeatureState, FillData, FillRange};
use uahci::ata::{Command, SctCode};
use uahci::{Error, Options, Refusal, Route, SctError, Timeouts, Unsupported};

use crate::rig::{
    READ_LOG, ROUTES, Rig, SMART, WRITE_LOG, ZEROS, lba, noise, range, read_one, sct_code, send,
};

#[test]
fn status_is_one_command_by_either_route() {
    let expected = [(SMART, 0xd5, 0xc2_4fe0), (READ_LOG, 0, 0xe0)];
    for ((route, _), expected) in ROUTES.into_iter().zip(expected) {
        let rig = Rig::new("hdd,smart-off");
        let mut drive = rig.open();
        drive.set_sct_route(route);
        assert_eq!(drive.sct_status().unwrap().temperature(), Some(34));
        let sent: Vec<_> =
            rig.commands().iter().map(|it| (it.command, it.feature, it.lba)).collect();
        assert_eq!(sent, [expected]);
    }
}

#[test]
fn the_route_is_one_that_the_drive_has() {
    for (option, opcodes) in [("no-gpl", [SMART; 3]), ("no-smart", [READ_LOG, WRITE_LOG, READ_LOG])]
    {
        let rig = Rig::new(&format!("hdd,{option}"));
        assert_eq!(rig.drive().erc(Read, Current).unwrap(), ErcLimit::NONE);
        assert_eq!(rig.opcodes(), opcodes);
    }
}

#[test]
fn what_the_drive_lacks_is_refused_without_a_command() {
    let rig = Rig::new("hdd,sct=1");
    let mut drive = rig.drive();
    for (result, lack) in [
        (drive.erc(Read, Current).map(drop), Unsupported::ErrorRecoveryControl),
        (drive.feature(FeatureCode::WRITE_CACHE).map(drop), Unsupported::FeatureControl),
        (drive.temperature_history().map(drop), Unsupported::TemperatureHistory),
        (drive.write_same(range(0, 1), ZEROS), Unsupported::WriteSame),
    ] {
        assert!(matches!(result, Err(Error::Unsupported(it)) if it == lack), "{result:?}");
    }
    assert_eq!(rig.opcodes(), [0u8; 0]);
}

#[test]
fn a_locked_drive_gives_code_0012h() {
    let error = Rig::new("hdd,locked").drive().temperature_history().unwrap_err();
    assert_eq!(sct_code(&error), SctCode(0x0012));
}

#[test]
fn write_same_fills_just_its_range_in_four_forms_on_every_sector_format_and_route() {
    for (model, size) in [("ssd", 512), ("hdd", 512), ("4kn", 4096), ("4kn,no-pmd", 4096)] {
        let sector = noise(size);
        let pattern = [0xef, 0xbe, 0xad, 0xde].repeat(size / 4);
        let forms = [
            (FillData::Pattern(0xdead_beef), &pattern, 1),
            (FillData::Sector(&sector), &sector, 2),
        ];
        for ((data, expected, function), (route, _)) in
            forms.iter().flat_map(|form| ROUTES.map(|route| (form, route)))
        {
            for foreground in [0, 0x100] {
                let rig = Rig::new(model);
                let mut drive = rig.drive();
                drive.set_sct_route(route);
                let (start, sectors) = (0x4000_0003, range(0x4000_0003, 10));
                if foreground != 0 {
                    drive.write_same(sectors, *data).unwrap();
                } else {
                    drive = drive.start_write_same(sectors, *data).unwrap().finish().unwrap();
                }
                assert_eq!(drive.sct_status().unwrap().function_code(), foreground | function);
                let blank = vec![0; size];
                let expected = [blank.clone(), expected.repeat(10), blank].concat();
                assert!(rig.peek(start - 1, 12) == expected, "{model} {route:?} {function}");
            }
        }
    }
}

#[test]
fn a_write_same_that_cannot_be_right_is_not_sent() {
    let rig = Rig::new("4kn,sectors=100");
    let mut drive = rig.drive();
    for beyond in [range(99, 2), range(100, 1), range(1, u64::MAX)] {
        assert!(matches!(drive.write_same(beyond, ZEROS), Err(Error::OutOfRange { .. })));
    }
    let result = drive.write_same(range(0, 1), FillData::Sector(&[0; 512]));
    assert!(matches!(result, Err(Error::NotOneSector { .. })));
    drive.queue_mut().set_access(uahci::Access::ReadOnly);
    let failed = drive.start_write_same(FillRange::WholeDrive, ZEROS).unwrap_err();
    assert!(matches!(failed.error(), Error::Refused(Refusal::ReadOnly)));
    assert_eq!(rig.opcodes(), [0u8; 0]);
    failed.into_parts().1.sct_status().unwrap();
}

#[test]
fn the_driver_sends_nothing_of_its_own_that_would_end_a_run() {
    let rig = Rig::new("hdd,sense-on");
    let mut drive = rig.drive();
    drive.write(lba(0), &[1; 512]).unwrap();
    let fill = drive.start_write_same(FillRange::WholeDrive, ZEROS).unwrap();
    assert!(!rig.inside(|drive| drive.has_unflushed_writes()));
    rig.commands();
    drop(fill);
    assert_eq!(rig.opcodes(), [0u8; 0], "not even the closing flush");
    assert!(rig.open().sct_status().unwrap().in_progress());
}

#[test]
fn sense_is_fetched_again_after_a_run() {
    let rig = Rig::new("hdd,sense-on,unc=99");
    let mut drive = rig.drive().start_write_same(range(0, 9), ZEROS).unwrap().finish().unwrap();
    assert!(read_one(&mut drive, 99).sense.is_some());
}

#[test]
fn a_run_that_a_power_cycle_ended_is_no_success() {
    let rig = Rig::new("hdd");
    let mut fill = rig.drive().start_write_same(FillRange::WholeDrive, ZEROS).unwrap();
    rig.sim.power_cycle(0).unwrap();
    // The first read may be the one that finds the link gone.
    let error = (0..2).map(|_| fill.progress().unwrap_err()).last().unwrap();
    assert!(matches!(error, Error::Sct(SctError::Forgotten { .. })), "{error:?}");
    fill.finish().unwrap_err();
}

#[test]
fn another_drives_status_is_not_taken_for_the_verdict() {
    let rig = Rig::new("hdd");
    let mut fill = rig.drive().start_write_same(FillRange::WholeDrive, ZEROS).unwrap();
    rig.sim.inject(0, uahci_sim::Fault::Swap).unwrap();
    let error = (0..2).map(|_| fill.progress().unwrap_err()).last().unwrap();
    assert!(matches!(error, Error::Sct(SctError::DriveChanged)), "{error:?}");
}

#[test]
fn a_run_that_stands_still_is_not_waited_for_forever() {
    let rig = Rig::new("hdd,sectors=8,fill-rate=1");
    let mut timeouts = Timeouts::default();
    timeouts.long = Duration::from_secs(60);
    let mut drive =
        rig.open_with(Options::new().access(uahci::Access::ReadWrite).timeouts(timeouts));
    drive.identify().unwrap();
    let failed =
        drive.start_write_same(FillRange::WholeDrive, ZEROS).unwrap().finish().unwrap_err();
    assert!(matches!(failed.error(), Error::Sct(SctError::Stalled)), "{failed:?}");
}

#[test]
fn erc_limits_are_read_back_from_count_and_lba_by_either_route() {
    for (route, _) in ROUTES {
        let rig = Rig::new("hdd");
        let mut drive = rig.open_with(Options::new());
        drive.set_sct_route(route);
        drive.set_erc(Read, Current, ErcLimit(0x1234)).unwrap();
        drive.set_erc(Write, Current, ErcLimit(65)).unwrap();
        let limits = [Read, Write].map(|timer| drive.erc(timer, Current).unwrap().0);
        assert_eq!(limits, [0x1234, 65]);
        for (timer, code) in [(Read, 0x0006), (Write, 0x0007)] {
            let error = drive.set_erc(timer, Current, ErcLimit(64)).unwrap_err();
            assert_eq!(sct_code(&error), SctCode(code));
        }
    }
}

#[test]
fn a_power_cycle_brings_the_power_on_limit_and_restore_the_makers() {
    let rig = Rig::new("hdd");
    let mut drive = rig.drive();
    drive.set_erc(Read, PowerOn, ErcLimit(80)).unwrap();
    drive.set_erc(Read, Current, ErcLimit(70)).unwrap();
    drive.set_erc(Write, Current, ErcLimit(70)).unwrap();
    assert_eq!(drive.erc(Read, PowerOn).unwrap().0, 80);
    let mut drive = rig.power_cycle(drive);
    assert_eq!([Read, Write].map(|timer| drive.erc(timer, Current).unwrap().0), [80, 0]);
    drive.restore_erc(Read).unwrap();
    assert_eq!(drive.erc(Read, PowerOn).unwrap(), ErcLimit::NONE);
}

#[test]
fn an_erc_limit_turns_a_slow_read_into_a_prompt_error() {
    let rig = Rig::new("hdd,slow=9:20s");
    let mut drive = rig.drive();
    read_one(&mut drive, 9).result.unwrap();
    drive.set_erc(Read, Current, ErcLimit(70)).unwrap();
    let outcome = read_one(&mut drive, 9);
    assert_eq!((outcome.result.unwrap_err().lba(), outcome.latency.as_secs()), (Some(lba(9)), 7));
}

#[test]
fn a_forced_write_cache_overrides_set_features_and_only_a_persistent_state_outlasts_power() {
    let rig = Rig::new("hdd");
    let mut drive = rig.drive();
    drive.set_feature(FeatureState::CacheForcedOff, Persistent).unwrap();
    drive.set_feature(FeatureState::ReorderingOff, Volatile).unwrap();
    send(&mut drive, Command::set_features(0x02, 0)).result.unwrap();
    assert!(!drive.identify().unwrap().write_cache().is_enabled());

    let features = [FeatureCode::WRITE_CACHE, FeatureCode::WRITE_REORDERING];
    assert_eq!(features.map(|it| drive.feature_persistence(it).unwrap()), [Persistent, Volatile]);
    let mut drive = rig.power_cycle(drive);
    let states = features.map(|it| drive.feature(it).unwrap());
    assert_eq!(states, [FeatureState::CacheForcedOff, FeatureState::ReorderingOn]);
}

#[test]
fn the_history_is_in_time_order_and_a_new_interval_erases_it() {
    let rig = Rig::new("hdd,temperature=-3");
    let mut drive = rig.drive();
    drive.set_sct_route(Route::Gpl);
    drive.set_feature(FeatureState::LoggingInterval(300), Volatile).unwrap();
    assert_eq!(drive.feature(FeatureCode::LOGGING_INTERVAL).unwrap().value(), 300);
    for celsius in [10, 20, 30] {
        rig.inside(|drive| drive.set_temperature(celsius));
        drive.pause(Duration::from_secs(300 * 60));
        drive.sct_status().unwrap();
    }
    let history = drive.temperature_history().unwrap();
    assert_eq!(history.interval_minutes(), 300);
    assert_eq!(history.samples().flatten().collect::<Vec<_>>(), [-3, 10, 20, 30]);
}
