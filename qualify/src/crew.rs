//! The threads that work the drives, and the memory that drives share.

use std::num::NonZero;
use std::thread;

use uahci::ata::Rotation;
use uahci::executor::{Executor, join};
use uahci::{AsyncDrive, Controller};
use uahci_bench::Pool;

use crate::Candidate;
use crate::trial::Trial;

/// What one thread is given, in MB/s. A slow core stamps and checks that much, and a fast one then
/// adds little to the latencies.
const THREAD_RATE: usize = 4400;
const DISK_RATE: usize = 275;
const SOLID_STATE_RATE: usize = 550;

/// A pool for each drive, which is the same for those of one controller.
pub fn pools(controllers: Vec<Controller>) -> Vec<Pool> {
    let mut pools: Vec<Pool> = Vec::new();
    for controller in &controllers {
        let earlier = controllers.iter().zip(&pools).find(|(it, _)| *it == controller);
        let drives = || controllers.iter().filter(|it| *it == controller).count();
        pools.push(earlier.map_or_else(|| Pool::new(drives()), |(_, pool)| pool.clone()));
    }
    pools
}

/// The number of each drive's thread.
pub fn threads(candidates: &[Candidate], executor: &Executor) -> Vec<usize> {
    let rate = |it: &Candidate| match it.identified().and_then(|drive| drive.rotation()) {
        Some(Rotation::Rpm(_)) => DISK_RATE,
        _ => SOLID_STATE_RATE,
    };
    deal(&candidates.iter().map(rate).collect::<Vec<_>>(), most_threads(executor))
}

pub fn most_threads(executor: &Executor) -> usize {
    let cores = thread::available_parallelism().map_or(1, NonZero::get);
    if executor.has_virtual_clock() { 1 } else { cores }
}

/// Neighbours stay together, and each thread gets about the same rate.
fn deal(rates: &[usize], most_threads: usize) -> Vec<usize> {
    let (all, mut dealt) = (rates.iter().sum::<usize>(), 0);
    let threads = all.div_ceil(THREAD_RATE).min(most_threads);
    let thread = |rate| {
        dealt += rate;
        (dealt - 1) * threads / all
    };
    rates.iter().map(thread).collect()
}

/// Runs each trial on its thread, and `meanwhile` on this one.
pub fn work<T>(
    trials: Vec<(Trial<'_>, AsyncDrive)>,
    threads: &[usize],
    executor: &Executor,
    meanwhile: impl FnOnce() -> T,
) -> T {
    let mut trials = trials.into_iter();
    thread::scope(|scope| {
        let spawn = |share: &[usize]| {
            let own: Vec<_> = trials.by_ref().take(share.len()).collect();
            scope
                .spawn(|| executor.block_on(join(own.into_iter().map(|(it, drive)| it.run(drive)))))
        };
        let workers: Vec<_> = threads.chunk_by(PartialEq::eq).map(spawn).collect();
        let result = meanwhile();
        // A thread that has panicked leaves its drives incomplete, and spares the others.
        workers.into_iter().for_each(|worker| drop(worker.join()));
        result
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shares(solid: usize, disks: usize, cores: usize) -> Vec<usize> {
        let rates = [vec![SOLID_STATE_RATE; solid], vec![DISK_RATE; disks]].concat();
        deal(&rates, cores).chunk_by(PartialEq::eq).map(<[_]>::len).collect()
    }

    #[test]
    fn a_thread_takes_8_ssds_or_16_disks_while_there_are_cores() {
        assert_eq!(shares(0, 0, 4), [0; 0]);
        assert_eq!(shares(1, 0, 64), [1]);
        assert_eq!(shares(9, 0, 64), [4, 5]);
        assert_eq!(shares(48, 0, 64), [8; 6]);
        assert_eq!(shares(0, 48, 64), [16; 3]);
        assert_eq!(shares(8, 16, 64), [8, 16]);
        assert_eq!(shares(480, 0, 2), [240; 2]);
    }
}
