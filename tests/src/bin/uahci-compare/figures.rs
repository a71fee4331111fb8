//! Everything that was measured.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::load::Load;

#[derive(Debug)]
pub struct Figures {
    pub instructions: Instructions,
    /// GB/s, by the names that the example `stamps` prints.
    pub stamps: BTreeMap<String, Series>,
    pub rounds: Rounds,
    /// What only the guest can tell.
    pub guest: Option<GuestFigures>,
}

/// For each command.
#[derive(Clone, Copy, Debug)]
pub struct Instructions {
    pub batched: f64,
    pub singly: f64,
    pub smart: f64,
    /// In batches, for a client of a server.
    pub served: f64,
}

/// One figure from each round.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Series(pub Vec<f64>);

impl Series {
    /// The least, the median and the greatest.
    pub fn spread(&self) -> [f64; 3] {
        let mut sorted = self.0.clone();
        sorted.sort_by(f64::total_cmp);
        let at = |index: usize| sorted.get(index).copied().unwrap_or(f64::NAN);
        let last = sorted.len().saturating_sub(1);
        [at(0), at(last / 2).midpoint(at(last.div_ceil(2))), at(last)]
    }

    pub fn median(&self) -> f64 {
        self.spread()[1]
    }

    /// The ratio in each round.
    pub fn over(&self, other: &Self) -> Self {
        Self(self.0.iter().zip(&other.0).map(|(ours, theirs)| ours / theirs).collect())
    }
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Rounds {
    pub count: u32,
    pub kernel: String,
    pub disk: String,
    /// By the name of the way into the kernel.
    pub linux: BTreeMap<Load, BTreeMap<String, Series>>,
    pub uahci: BTreeMap<Load, Series>,
    /// fio with uahci's engine.
    pub engine: BTreeMap<Load, Series>,
    /// For each command, under the load that takes the most.
    pub system_calls: f64,
    pub allocations: f64,
}

impl Rounds {
    /// The way into the kernel with the best median.
    pub fn best_of_linux(&self, load: Load) -> Option<(&String, &Series)> {
        let merit = |series: &Series| load.gain(series.median(), 1.0);
        self.linux.get(&load)?.iter().max_by(|a, b| merit(a.1).total_cmp(&merit(b.1)))
    }
}

#[derive(Debug)]
pub struct GuestFigures {
    pub linux: BTreeMap<Load, Accesses>,
    pub uahci: BTreeMap<Load, Accesses>,
    pub scale: Scale,
    pub bare: Bare,
    pub client: BTreeMap<Load, Accesses>,
    /// For each command of a client, under the load that takes the most.
    pub client_system_calls: f64,
    pub served: Served,
    /// The same on a clock that moves 1 ns for each instruction.
    pub served_by_instructions: Served,
}

/// A card, with and without a server.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Served {
    /// Nanoseconds that one `uahci raw` takes more than one that finds no controller.
    pub opening: Series,
    pub borrowing: Series,
}

/// Nanoseconds for SMART READ DATA.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Bare {
    /// By a loop that checks nothing.
    pub floor: Series,
    /// The latency that the driver reports.
    pub reported: Series,
    /// The same commands, from before `submit` to after `poll`.
    pub whole: Series,
}

/// For each command.
#[derive(Clone, Copy, Debug)]
pub struct Accesses {
    pub reads: f64,
    pub writes: f64,
    pub interrupts: f64,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Scale {
    pub drives: usize,
    pub controllers: usize,
    /// Nanoseconds of the thread for each command.
    pub one: Series,
    pub all: Series,
    /// The process's peak resident memory, less its data buffers.
    pub overhead_bytes: u64,
}

/// What a run of twice `commands` took more than a run of `commands`, for each command.
/// Setting up and closing cancel out, but for a little noise either way.
pub fn per_command([short, long]: [u64; 2], commands: u64) -> f64 {
    long.saturating_sub(short) as f64 / commands as f64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_best_engine_has_the_lowest_latency_or_the_highest_rate() {
        let engines = [("steady", vec![5.0, 6.0, 7.0]), ("erratic", vec![1.0, 9.0, 8.0, 10.0])];
        let engines = BTreeMap::from(engines.map(|(name, it)| (name.to_owned(), Series(it))));
        let linux = [(Load::Shallow, engines.clone()), (Load::Deep, engines)].into();
        let rounds = Rounds { linux, ..Rounds::default() };
        let best = |load| rounds.best_of_linux(load).map(|(name, it)| (&**name, it.median()));
        assert_eq!(best(Load::Shallow), Some(("steady", 6.0)));
        assert_eq!(best(Load::Deep), Some(("erratic", 8.5)));
    }
}
