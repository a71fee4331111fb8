//! Errors of the drive and the link, and drives and controllers that go away.

use std::time::Duration;

use uahci::ata::{Command, Sense};
use uahci::{Access, Blame, Error, Event, Failure, Recovery, Refusal};
use uahci_sim::Fault;

use crate::rig::*;

/// How often the drive has received a queued read of each of the first 32 sectors.
fn reads(rig: &Rig) -> [usize; 32] {
    let mut counts = [0; 32];
    for read in rig.commands(0).iter().filter(|got| got.command == opcode::READ_QUEUED) {
        counts[read.lba as usize] += 1;
    }
    counts
}

#[test]
fn an_ncq_error_fails_one_command_and_only_the_discarded_are_sent_again() {
    for sense in ["sense-on", "sense-on,no-autosense"] {
        // The first eight end before the error, and the last eight would end after it.
        let rig = Rig::new(&format!("ssd,unc=12,slow=8-15:1ms,slow=13-31:2ms,{sense}"));
        let mut queue = rig.queue();
        rig.submit(&mut queue, Command::read_queued, 0..32);
        queue.ring();
        rig.hba.sleep(5 * MS);
        let all = queue.drain();
        assert_eq!((all.len(), failures(&all)), (32, vec![(12, Failure::Device)]));
        let error = all.iter().find_map(|done| done.result.err()).unwrap();
        assert_eq!((error.lba().unwrap().get(), error.blame()), (12, Some(Blame::NcqErrorLog)));
        assert_eq!(error.sense(), Some(Sense::new(0x03, 0x11, 0x00)), "{sense}");
        let reads = reads(&rig);
        assert_eq!((&reads[..8], reads[12], &reads[13..]), (&[1; 8][..], 1, &[2; 19][..]));
        assert_eq!(rig.steps(), [Recovery::Restart]);
    }
}

#[test]
fn without_log_10h_the_culprit_is_found_by_running_each_alone() {
    for lack in ["no-log=10h", "bad-log10=aborts", "bad-log10=wrong-tag"] {
        let rig = Rig::new(&format!("ssd,unc=3,unc=9,slow=10-15:1ms,{lack}"));
        let mut queue = rig.queue();
        rig.submit(&mut queue, Command::read_queued, 0..16);
        let all = queue.drain();
        assert_eq!(failures(&all), [(3, Failure::Device), (9, Failure::Device)], "{lack}");
        for error in all.iter().filter_map(|done| done.result.err()) {
            assert_eq!(error.blame(), Some(Blame::RanAlone));
            assert!(error.to_string().contains("when run alone"));
        }
        let says_so = |event: &Event| matches!(event, Event::Reissuing { singly: true, .. });
        assert!(rig.events.take().iter().any(says_so));
    }
}

#[test]
fn a_failed_command_is_not_retried_and_the_port_works_afterwards() {
    use Recovery::{LinkReset, Restart};
    for (fault, steps, expected) in [
        (Fault::Abort, Restart, Failure::Device),
        (Fault::Crc, Restart, Failure::Device),
        (Fault::LinkError, LinkReset, Failure::Link),
        (Fault::HostBusError, LinkReset, Failure::HostBus),
    ] {
        for kind in [Command::read_dma, Command::write_pio, Command::write_queued] {
            let rig = Rig::new("ssd");
            let mut queue = rig.queue();
            rig.inject(fault);
            let error = rig.run(&mut queue, kind, 77).result.unwrap_err();
            assert_eq!((error.failure(), rig.steps()), (expected, vec![steps]), "{fault:?}");
            let crc = error.output().map(|output| output.error().interface_crc());
            assert_eq!(crc, (expected == Failure::Device).then_some(fault == Fault::Crc));
            assert_eq!(rig.commands(0).iter().filter(|got| got.lba == 77).count(), 1);
            rig.assert_works(&mut queue);
        }
    }
}

#[test]
fn a_transfer_that_is_short_or_too_long_is_no_success() {
    for kind in [Command::read_dma, Command::write_dma, Command::read_pio] {
        let rig = Rig::new("ssd");
        let mut queue = rig.queue();
        rig.inject(Fault::ShortTransfer);
        let short = failure(&rig.run(&mut queue, kind, 0));
        assert!(matches!(short, Some(Failure::ShortTransfer { expected: 512, moved: 256, .. })));
        rig.inject(Fault::Overflow);
        assert!(rig.run(&mut queue, Command::read_dma, 0).result.is_err());
        rig.assert_works(&mut queue);
    }
}

#[test]
fn an_overflow_is_no_time_out_wherever_the_look_at_the_registers_falls() {
    for idle in (0..50).step_by(7) {
        let rig = Rig::new("ssd");
        let mut queue = rig.queue();
        rig.hba.sleep(idle * MS);
        rig.inject(Fault::Overflow);
        assert_eq!(failure(&rig.run(&mut queue, Command::read_dma, 0)), Some(Failure::Link));
    }
}

#[test]
fn what_the_link_recovers_from_is_reported_and_fails_nothing() {
    for fault in [Fault::RecoveredError, Fault::LinkWake] {
        let rig = Rig::new("ssd,latency=120ms");
        let mut queue = rig.queue();
        rig.inject(fault);
        rig.run(&mut queue, Command::read_queued, 0).result.unwrap();
        assert!(matches!(rig.events.take()[..], [Event::Disturbance { .. }]));
    }
}

#[test]
fn neither_a_drive_s_error_nor_closing_hides_what_the_link_recovered_from() {
    let rig = Rig::new("ssd,unc=0");
    let mut queue = rig.queue();
    let is_told = || rig.events.take().iter().any(|e| matches!(e, Event::Disturbance { .. }));
    rig.inject(Fault::RecoveredError);
    rig.run(&mut queue, Command::read_dma, 0).result.unwrap_err();
    assert!(is_told());
    rig.inject(Fault::RecoveredError);
    queue.close().unwrap();
    assert!(is_told());
}

#[test]
fn a_phy_change_fails_what_was_in_flight_and_the_same_drive_stays_writable() {
    let rig = Rig::new("ssd,latency=1ms");
    let mut queue = rig.queue();
    rig.submit(&mut queue, Command::read_queued, 0..2);
    rig.submit(&mut queue, Command::write_dma, [2]);
    queue.ring();
    rig.inject(Fault::PhyChange);
    assert_eq!(failures(&queue.drain()), [(0, Failure::LinkLost), (1, Failure::LinkLost)]);
    assert_eq!(queue.access(), Access::ReadWrite);
}

#[test]
fn a_command_that_was_never_rung_has_no_latency_whoever_had_its_tag() {
    let rig = Rig::new("ssd");
    let mut queue = rig.queue();
    rig.submit(&mut queue, Command::read_queued, 0..32);
    queue.drain();
    rig.submit(&mut queue, Command::read_queued, [0]);
    rig.submit(&mut queue, Command::read_dma, [1]);
    rig.inject(Fault::Pull);
    assert!(queue.wait(3000 * MS));
    let ended: Vec<_> = queue.poll().map(|done| (failure(&done), done.latency)).collect();
    assert_eq!(ended, [(Some(Failure::LinkLost), Duration::ZERO); 2]);
}

#[test]
fn a_command_that_waits_for_the_doorbell_outlasts_a_recovery_that_uses_its_slot() {
    let rig = Rig::new("ssd");
    let mut queue = rig.queue();
    rig.submit(&mut queue, Command::write_queued, 0..32);
    queue.reset(Recovery::LinkReset).unwrap();
    assert_eq!(failures(&queue.drain()), []);
    assert_eq!(rig.peek(0, 0, 32), [0xaa; 32 * SECTOR]);
}

#[test]
fn no_write_reaches_a_drive_that_took_another_s_place() {
    // Whether the driver looks while the port is empty, soon after the swap, or long after.
    for (pulled_for, idle_for) in [(3000, 0), (0, 0), (0, 10), (0, 3000)] {
        let rig = Rig::new("ssd");
        let mut queue = rig.queue();
        if pulled_for > 0 {
            rig.inject(Fault::Pull);
            queue.wait(pulled_for * MS);
            assert_eq!(queue.offline(), Some(Failure::LinkLost));
        } else {
            rig.submit(&mut queue, Command::write_queued, 0..4);
            rig.submit(&mut queue, Command::write_dma, 4..6);
        }
        rig.inject(Fault::Swap);
        rig.hba.sleep(idle_for * MS);
        assert!(queue.drain().iter().all(|done| done.result.is_err()));
        queue.wait(1000 * MS);
        assert!(rig.events.take().contains(&Event::DriveChanged));

        queue.submit(Command::identify(), rig.buffer(1, 0)).unwrap();
        queue.drain()[0].result.unwrap();
        let refused = queue.submit(at(Command::write_dma, 0, 1), rig.buffer(1, 1));
        assert_eq!(refused.unwrap_err().reason, Refusal::ReadOnly);
        drop(queue);
        assert!(rig.opcodes(0).iter().all(|&got| got == opcode::IDENTIFY));
    }
}

#[test]
fn writes_lost_with_the_power_are_reported() {
    let rig = Rig::new("ssd");
    let mut queue = rig.queue();
    rig.run(&mut queue, Command::write_queued, 0).result.unwrap();
    rig.sim.power_cycle(0).unwrap();
    assert!(matches!(queue.close(), Err(Error::WritesInDoubt)));
    assert_eq!(rig.peek(0, 0, 1), [0; SECTOR]);
}

#[test]
fn power_lost_just_before_a_link_reset_is_reported_too() {
    let rig = Rig::new("ssd");
    let mut queue = rig.queue();
    rig.run(&mut queue, Command::write_queued, 0).result.unwrap();
    rig.inject(Fault::LinkError);
    rig.submit(&mut queue, Command::read_queued, [1]);
    queue.ring();
    rig.hba.sleep(100 * MS);
    // This one finds the error, and leaves recovery to the next poll.
    rig.submit(&mut queue, Command::read_queued, [2]);
    queue.ring();
    rig.sim.power_cycle(0).unwrap();
    assert_eq!(failures(&queue.drain()), [(1, Failure::Link)]);
    assert!(matches!(queue.close(), Err(Error::WritesInDoubt)));
}

#[test]
fn a_device_fault_fails_every_command_with_its_sense() {
    let rig = Rig::new("hdd,sense-on,latency=1ms");
    let mut queue = rig.queue();
    rig.submit(&mut queue, Command::read_queued, 0..4);
    queue.ring();
    rig.sim.with_drive(0, |drive| drive.enter_device_fault()).unwrap();
    let errors: Vec<_> = queue.drain().iter().map(|done| done.result.unwrap_err()).collect();
    let sense = Some(Sense::new(0x04, 0x44, 0x00));
    assert!(errors.len() == 4 && errors.iter().all(|e| e.is_device_fault() && e.sense() == sense));
}

#[test]
fn all_ones_fail_every_command_at_once_and_give_the_buffers_back() {
    let rig = Rig::new("ssd,latency=1ms");
    let mut queue = rig.queue();
    rig.submit(&mut queue, Command::read_queued, 0..2);
    rig.submit(&mut queue, Command::read_dma, [2]);
    queue.ring();
    rig.inject(Fault::Vanish);
    let start = rig.hba.now();
    let all = queue.drain();
    assert_eq!(failures(&all), [0, 1, 2].map(|lba| (lba, Failure::ControllerGone)));
    assert!(all.iter().all(|done| done.data.buffers().len() == 1));
    assert_eq!(rig.events.take()[0].to_string(), Failure::ControllerGone.to_string());
    drop(queue);
    assert!(rig.hba.now().since(start) < 100 * MS);
    assert!(matches!(rig.hba.queue(0), Err(Error::Offline(Failure::ControllerGone))));
}

#[test]
fn a_removal_request_lets_accepted_work_end_and_be_flushed() {
    let rig = Rig::new("ssd,latency=100ms");
    let mut queue = rig.queue();
    rig.submit(&mut queue, Command::write_queued, 0..4);
    rig.inject(Fault::RemovalRequest);
    assert_eq!(failures(&queue.drain()), []);
    let refused = queue.submit(Command::flush(), ()).unwrap_err();
    assert_eq!(refused.reason, Refusal::Offline(Failure::RemovalRequested));
    for kind in [Command::read_queued, Command::read_dma] {
        assert_eq!(queue.poll().count(), 0);
        let reason = queue.submit(at(kind, 0, 1), rig.buffer(1, 0)).unwrap_err().reason;
        assert_eq!(reason, refused.reason);
    }
    queue.close().unwrap();
    assert_eq!(rig.opcodes(0).last(), Some(&opcode::FLUSH_EXT));
}
