//! What the server sends by itself, as the drives saw it. The last port of each rig shows that
//! polls have come round.

use std::time::Duration;

use uahci_serve::State;

use crate::rig::{Rig, until};

const SMART: u8 = 0xb0;
const CHECK_POWER_MODE: u8 = 0xe5;

fn rig(spec: &str) -> Rig {
    Rig::polling(spec, Some(Duration::from_millis(100)))
}

fn let_polls_pass(rig: &Rig) {
    let last = rig.monitor.status().len() as u8 - 1;
    let before = rig.counters(last).commands;
    until(|| rig.counters(last).commands >= before + 8);
}

#[test]
fn a_poll_reads_the_temperature_and_leaves_a_drive_in_standby_there() {
    let rig = rig("sim:hdd,ports=4,standby@0,no-sct@1,standby@1,no-sct@2,temperature=41");
    until(|| (0..4).all(|port| rig.bay(port).serial_number.is_some()));
    for port in [2, 3] {
        until(|| rig.bay(port).temperature.is_some_and(|it| it.current == 41));
    }
    let_polls_pass(&rig);
    for port in [0, 1] {
        assert_eq!(rig.bay(port).state, State::Standby);
        rig.commands(port);
        until(|| {
            rig.commands(port).iter().inspect(|&&it| assert_eq!(it, CHECK_POWER_MODE)).count() > 0
        });
        let mode = rig.uahci(&format!("raw sim0/{port} --command check-power-mode --json"));
        assert_eq!(mode.ok().json()["count"], 0);
    }
}

#[test]
fn smart_is_read_at_every_tenth_poll_and_leaves_with_its_drive() {
    let rig = rig("sim:hdd,ports=2,failing@0");
    let mut sent = Vec::new();
    until(|| {
        sent.extend(rig.sim.with_drive(1, |drive| drive.take_commands()).unwrap());
        sent.iter().filter(|it| it.command == CHECK_POWER_MODE).count() >= 12
    });
    let polls = sent.split(|it| it.command == CHECK_POWER_MODE).skip(1).take(11);
    let verdicts =
        polls.map(|poll| poll.iter().any(|it| (it.command, it.feature) == (SMART, 0xda)));
    assert_eq!(Vec::from_iter((0..).zip(verdicts).filter(|it| it.1).map(|it| it.0)), [0, 10]);
    assert_eq!([0, 1].map(|port| rig.bay(port).smart_status.unwrap().passed), [false, true]);
    rig.uahci("status").ok().prints("FAILING");
    rig.sim.inject(1, uahci_sim::Fault::Pull).unwrap();
    until(|| rig.bay(1).smart_status.is_none());
}

#[test]
fn no_poll_follows_sense_data_a_sleep_or_a_client_at_work() {
    let rig = rig("sim:hdd,ports=4,sense-on,unc=9");
    rig.uahci("raw sim0/0 --command 0x42 --lba 9 --count 1 --leave-sense").exits(1);
    rig.uahci("raw sim0/1 --command 0xe6").ok();
    let _held = rig.place.controller().queue(2).unwrap();
    let before = [0, 1, 2].map(|port| rig.counters(port));
    let_polls_pass(&rig);
    assert_eq!([0, 1, 2].map(|port| rig.counters(port).commands), before.map(|it| it.commands));
    assert_eq!(rig.counters(2), before[2]);
    assert_eq!(rig.uahci("sense sim0/0 --json").run().json()["lba"], 0x03_11_00);
    let asked = rig.counters(0).commands;
    until(|| rig.counters(0).commands > asked);
    // The same if the driver has fetched the sense data by itself.
    rig.uahci("raw sim0/0 --identify --command 0x42 --lba 9 --count 1").exits(1);
    let asked = rig.counters(0).commands;
    until(|| rig.counters(0).commands > asked);
}

#[test]
fn a_poll_never_ends_a_fill_whoever_began_it() {
    let rig = rig("sim:hdd,ports=5,filling@0,no-smart@1,fill-time=1h,fill-time@3=3s");
    rig.uahci("sct write-same sim0/1 sim0/3 --all --detach --destroy all --route gpl").ok();
    let attached = rig.uahci("sct write-same sim0/2 --all --destroy all").spawn();
    let is_filling = |port| rig.sim.with_drive(port, |it| it.write_same_lba().is_some()).unwrap();
    until(|| rig.bay(2).job.is_some());
    drop(attached);
    until(|| rig.bay(2).state == State::Filling);
    let_polls_pass(&rig);
    assert_eq!([0, 1, 2].map(is_filling), [true; 3]);
    assert!(rig.commands(0).iter().all(|&it| it == SMART));
    assert!(rig.bay(1).job.unwrap().percent.is_some_and(|it| it > 0.0 && it < 50.0));
    until(|| rig.bay(3).job.is_some_and(|job| job.outcome.as_deref() == Some("done")));
}

#[test]
fn a_drive_that_hangs_under_a_poll_holds_up_no_other_bay() {
    let rig = rig("sim:hdd,ports=2,latency@0=8s");
    until(|| rig.counters(0).commands > 0);
    rig.uahci("report sim0/1").ok();
    let_polls_pass(&rig);
    rig.sim.inject(0, uahci_sim::Fault::Pull).unwrap();
    until(|| rig.bay(0).state == State::Empty);
}

#[test]
fn a_poll_that_fails_is_not_repeated_and_leaves_the_link_up() {
    let rig = rig("sim:hdd,ports=2,fault@0=link-error");
    until(|| rig.has_told("sim0/0: left alone until it is next used"));
    until(|| rig.counters(0).comresets > 0);
    let_polls_pass(&rig);
    assert_eq!((rig.counters(0).commands, rig.counters(0).comresets), (1, 1));
    rig.sim.inject(0, uahci_sim::Fault::Swap).unwrap();
    until(|| rig.bay(0).temperature.is_some());
}
