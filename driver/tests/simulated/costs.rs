//! What a command costs in register accesses and interrupts. On the virtual clock these are exact.

use uahci::ata::Command;
use uahci::{Data, Queue};
use uahci_sim::Counters;

use crate::rig::*;

const COMMANDS: u64 = 2000;

/// Keeps `depth` commands going, as a benchmark does, and counts.
fn load(options: &str, depth: usize, command: Command) -> Counters {
    let rig = Rig::new(&format!("ssd,{options}"));
    let mut queue = rig.queue();
    let buffers = rig.hba.buffers(depth, 4096).unwrap();
    let mut spare: Vec<_> = buffers.into_iter().map(Data::from).collect();
    let (before, mut left) = (rig.sim.counters(), COMMANDS as usize);
    while left > 0 || queue.outstanding() > 0 {
        for data in spare.drain(..spare.len().min(left)) {
            queue.submit(command, data).unwrap();
            left -= 1;
        }
        queue.ring();
        reap(&mut queue, &mut spare);
    }
    let counters = rig.sim.counters().since(before);
    assert_eq!((counters.commands, counters.interrupts), (COMMANDS, 0));
    counters
}

fn reap(queue: &mut Queue, spare: &mut Vec<Data>) {
    for done in queue.poll() {
        done.result.unwrap();
        spare.push(done.data);
    }
}

#[track_caller]
fn assert_at_most(counters: Counters, reads: f64, writes: f64) {
    let each = |count: u64| count as f64 / COMMANDS as f64;
    let cost = (each(counters.register_reads), each(counters.register_writes));
    assert!(cost.0 <= reads && cost.1 <= writes, "{cost:?}");
}

#[test]
fn a_command_that_is_not_queued_costs_one_read_and_one_write() {
    for command in [Command::smart_read_data(), Command::flush(), at(Command::read_dma, 0, 8)] {
        assert_at_most(load("latency=20us,pio-lag=5us", 1, command), 1.2, 1.0);
    }
}

#[test]
fn a_queued_command_at_depth_1_costs_one_read_and_two_writes() {
    assert_at_most(load("latency=20us", 1, at(Command::read_queued, 0, 8)), 1.2, 2.0);
}

#[test]
fn at_depth_32_a_command_costs_less_than_one_access() {
    let counters = load("latency=20us", 32, at(Command::read_queued, 0, 8));
    assert!(counters.register_reads + counters.register_writes <= COMMANDS, "{counters:?}");
}

#[test]
fn a_batch_has_one_doorbell_and_nothing_is_sent_before_it() {
    let rig = Rig::new("ssd,latency=1ms");
    let mut queue = rig.queue();
    let before = rig.sim.counters();
    rig.submit(&mut queue, Command::read_queued, 0..32);
    assert_eq!(queue.poll().count(), 0);
    assert_eq!(rig.sim.counters().since(before).register_writes, 0);
    queue.ring();
    let rung = rig.sim.counters().since(before);
    // PxSACT, then PxCI.
    assert_eq!((rung.register_reads, rung.register_writes, rung.commands), (0, 2, 32));
}
