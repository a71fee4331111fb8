//! A controller that returns arbitrary register values and FIS bytes.
//!
//! Its results mean nothing. What must hold is that every call returns, and that each accepted
//! command completes once. The simulator turns DMA outside a mapping into an error.

use fastrand::Rng;
use uahci::ata::Command;
use uahci::{Access, Controller, Queue, Recovery};
use uahci_sim::Fault;

use crate::random::{POLICIES, seeds};
use crate::rig::*;

const MODES: [&str; 6] = [
    "ports=2",
    "ports=3,staggered,link-power",
    "chip=ich8,handoff=10ms,ports=2",
    "chip=asm1061,ports=2,fis-lag=5us",
    "blank-pi,slots=2,sense-on",
    "left-running,no-log=10h,unc=3",
];

/// How far the sessions got, which shows that the lies did not end them all at the door.
#[derive(Debug, Default)]
struct Reach {
    refused: u32,
    opened: u32,
    succeeded: u32,
    failed: u32,
}

#[test]
fn lies_from_the_first_read_on_cause_only_errors() {
    let mut reach = Reach::default();
    seeds(60, |seed| session(seed, true, &mut reach));
    assert!(reach.refused > 0 && reach.opened > 0 && reach.failed > 0, "{reach:?}");
}

#[test]
fn lies_under_load_cause_only_errors() {
    let mut reach = Reach::default();
    seeds(30, |seed| session(seed, false, &mut reach));
    assert!(reach.succeeded > 0 && reach.failed > 0, "{reach:?}");
}

fn session(seed: u64, from_the_start: bool, reach: &mut Reach) {
    let mut rng = Rng::with_seed(seed);
    let sim = simulator(&format!("ssd,seed={seed},jitter=1ms,{}", rng.choice(MODES).unwrap()));
    let lies = Fault::Hostile(rng.choice([1, 2, 5, 20, 50, 100]).unwrap());
    if from_the_start {
        sim.inject(0, lies).unwrap();
    }
    let Ok(hba) = Controller::new(Watchdog::over(&sim)) else {
        reach.refused += 1;
        return;
    };
    assert!((1..=32).contains(&hba.capabilities().slots));
    let mut queues = Vec::new();
    for port in hba.occupied_ports().unwrap_or_default().into_iter().take(3) {
        let options = brief().recovery(rng.choice(POLICIES).unwrap());
        let Ok(mut drive) = hba.drive_with(port, &options) else { continue };
        let _ = drive.identify();
        queues.push(drive.into_queue());
        reach.opened += 1;
    }
    sim.inject(0, lies).unwrap();
    for _ in 0..6 {
        queues.iter_mut().for_each(|queue| batch(queue, &mut rng, reach));
    }
    // Closing has to cope with commands in flight as well.
    for queue in &mut queues {
        submit_some(queue, &mut rng);
        queue.ring();
    }
}

fn batch(queue: &mut Queue, rng: &mut Rng, reach: &mut Reach) {
    if queue.offline().is_some() {
        let _ = queue.reset(rng.choice(POLICIES).unwrap().min(Recovery::ControllerReset));
    }
    let _ = (queue.device_kind(), queue.link_speed());
    let mut accepted = submit_some(queue, rng);
    let all = queue.drain();
    let mut completed: Vec<_> = all.iter().map(|done| done.tag.index()).collect();
    accepted.sort();
    completed.sort();
    assert_eq!(completed, accepted);
    for done in all {
        *if done.result.is_ok() { &mut reach.succeeded } else { &mut reach.failed } += 1;
    }
}

fn submit_some(queue: &mut Queue, rng: &mut Rng) -> Vec<usize> {
    queue.set_access(Access::ReadWrite);
    let mut tags = Vec::new();
    for buffer in queue.controller().buffers(rng.usize(1..40), 2 * SECTOR).unwrap() {
        let lba = rng.u64(..20);
        let command = match rng.u8(..16) {
            0 => Command::identify(),
            1 => Command::flush(),
            2 => at(Command::read_pio, lba, 2),
            3 => at(Command::write_dma, lba, 2),
            4..10 => at(Command::read_queued, lba, 2),
            _ => at(Command::write_queued, lba, 2),
        };
        tags.extend(queue.submit(command, buffer).ok().map(|tag| tag.index()));
    }
    tags
}
