//! The CPUs that QEMU runs on.
//!
//! QEMU's main thread sleeps between completions. A host that is itself a virtual machine can take
//! milliseconds to wake an idle CPU for it, and the timings of both sides then measure only that.

#![allow(unsafe_code)]

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc;
use std::time::Duration;
use std::{fs, io, thread};

use rustix::thread::{CpuSet, sched_getaffinity, sched_setaffinity};

use crate::Result;

/// A thread of idle priority gets little time on a busy machine.
const START_DEADLINE: Duration = Duration::from_secs(120);

/// While this lives, no CPU that the process may use goes idle.
#[derive(Debug)]
pub struct Awake {
    ended: Arc<AtomicBool>,
}

impl Awake {
    /// Spins a thread on each CPU, at a priority that gives way to any other.
    pub fn start() -> Result<Self> {
        let awake = Self { ended: Arc::default() };
        let allowed = sched_getaffinity(None)?;
        for cpu in (0..CpuSet::MAX_CPU).filter(|&cpu| allowed.is_set(cpu)) {
            let (ended, (report, placed)) = (Arc::clone(&awake.ended), mpsc::channel());
            thread::Builder::new().spawn(move || {
                let _ = report.send(idle_on(cpu));
                // No `spin_loop`: a hypervisor may take its pause instruction for idleness.
                while !ended.load(Ordering::Relaxed) {}
            })?;
            let placed = placed.recv_timeout(START_DEADLINE).map_err(io::Error::other);
            placed.and_then(|result| result).map_err(|error| {
                format!("cannot keep CPU {cpu} awake: {error}; try --let-cpus-idle")
            })?;
        }
        Ok(awake)
    }
}

impl Drop for Awake {
    fn drop(&mut self) {
        self.ended.store(true, Ordering::Relaxed);
    }
}

fn idle_on(cpu: usize) -> io::Result<()> {
    let mut only = CpuSet::new();
    only.set(cpu);
    sched_setaffinity(None, &only)?;
    // SAFETY: all zeros is a valid `sched_param`, and the call only reads it.
    match unsafe { libc::sched_setscheduler(0, libc::SCHED_IDLE, &std::mem::zeroed()) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}

/// The time of all CPUs since boot, in ticks.
#[derive(Clone, Copy, Debug)]
pub struct CpuTime {
    all: u64,
    /// Wanted by this machine, and given to another by its hypervisor.
    stolen: u64,
}

impl CpuTime {
    pub fn now() -> Result<Self> {
        Ok(Self::parse(&fs::read_to_string("/proc/stat")?).ok_or("no CPU times in /proc/stat")?)
    }

    fn parse(stat: &str) -> Option<Self> {
        let words = stat.lines().next()?.strip_prefix("cpu ")?.split_whitespace();
        let ticks: Vec<u64> = words.map_while(|word| word.parse().ok()).collect();
        // The columns after steal are counted under user and nice too.
        let ticks @ [.., stolen] = ticks.first_chunk::<8>()?;
        Some(Self { all: ticks.iter().sum(), stolen: *stolen })
    }

    pub fn percent_stolen_since(self, earlier: Self) -> f64 {
        let all = self.all.saturating_sub(earlier.all).max(1);
        100.0 * self.stolen.saturating_sub(earlier.stolen) as f64 / all as f64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn steal_is_the_eighth_column_and_guest_time_is_not_counted_twice() {
        // The columns of proc_stat(5).
        let before = CpuTime::parse("cpu  10 10 10 10 10 10 10 10 0 0\ncpu0 1\n").unwrap();
        let after = CpuTime::parse("cpu  60 10 20 25 10 10 10 35 40 0\ncpu0 1\n").unwrap();
        assert_eq!(after.percent_stolen_since(before), 25.0);
        assert!(CpuTime::parse("cpu  1 2 3 4\n").is_none());
    }

    #[test]
    fn each_cpu_gets_a_thread_of_idle_priority() {
        let _awake = Awake::start().unwrap();
        let policies = fs::read_dir("/proc/self/task").unwrap().filter_map(|task| {
            let stat = fs::read_to_string(task.ok()?.path().join("stat")).ok()?;
            // Field 41 of proc_pid_stat(5). The name is field 2.
            stat.rsplit_once(") ")?.1.split(' ').nth(41 - 3)?.parse().ok()
        });
        let idle = policies.filter(|policy: &i32| *policy == libc::SCHED_IDLE).count();
        assert_eq!(idle, sched_getaffinity(None).unwrap().count() as usize);
    }
}
