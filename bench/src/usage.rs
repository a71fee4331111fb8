//! How much of its time a thread spends on a CPU.

use std::fs;
use std::time::{Duration, Instant};

/// The unit of /proc on x86-64 and aarch64.
const TICK: Duration = Duration::from_millis(10);

/// In percent of the time that passed.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Usage {
    pub user: f64,
    pub system: f64,
}

impl Usage {
    /// What this thread uses over `work`, if /proc tells.
    pub(crate) fn over(work: impl FnOnce()) -> Option<Self> {
        let read = || ticks(&fs::read_to_string("/proc/thread-self/stat").ok()?);
        let (start, before) = (Instant::now(), read());
        work();
        let (before, after) = (before?, read()?);
        let [user, system] = [0, 1].map(|kind| after[kind].saturating_sub(before[kind]) as f64);
        // A short run can be charged for a whole tick.
        let all = start.elapsed().div_duration_f64(TICK).max(user + system).max(1.0);
        Some(Self { user: 100.0 * user / all, system: 100.0 * system / all })
    }
}

/// Fields 14 and 15 of proc_pid_stat(5). The name is field 2, and may hold anything.
fn ticks(stat: &str) -> Option<[u64; 2]> {
    let mut fields = stat.rsplit_once(") ")?.1.split(' ').skip(14 - 3);
    Some([fields.next()?.parse().ok()?, fields.next()?.parse().ok()?])
}

#[cfg(test)]
mod tests {
    #[test]
    fn user_and_system_time_are_fields_14_and_15() {
        assert_eq!(super::ticks("1 (a) b) R 4 5 6 7 8 9 10 11 12 13 14 15 16"), Some([14, 15]));
    }
}
