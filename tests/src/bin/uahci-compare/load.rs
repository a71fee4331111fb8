//! The loads that both sides run.

use std::fmt;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::Result;

/// How long one side runs one load in one round.
pub const ROUND: Duration = Duration::from_secs(1);
pub const BLOCK: u64 = 4096;

#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, clap::ValueEnum,
)]
pub enum Load {
    /// SMART READ DATA.
    Smart,
    /// Random 4 KiB reads, one at a time.
    Shallow,
    /// The same at depth 32, with fio's defaults: a system call for each command.
    Deep,
    /// The same, with fio submitting and reaping in batches, as uahci always does.
    Batched,
}

#[derive(Clone, Copy, Debug)]
pub enum Length {
    /// A seed of its own keeps each run off the blocks that the last left in the drive's cache.
    Round {
        seed: u32,
    },
    Commands(u64),
}

impl Load {
    pub const ALL: [Self; 4] = [Self::Smart, Self::Shallow, Self::Deep, Self::Batched];

    /// Whether its figure is a rate rather than a latency.
    pub fn is_deep(self) -> bool {
        matches!(self, Self::Deep | Self::Batched)
    }

    pub fn depth(self) -> u64 {
        if self.is_deep() { 32 } else { 1 }
    }

    /// The figure that counts, from a job in fio's JSON: a rate, or a median in nanoseconds.
    pub fn figure(self, job: &Value) -> Result<f64> {
        let read = &job["read"];
        let figure = match self {
            Self::Deep | Self::Batched => &read["iops"],
            Self::Smart | Self::Shallow => &read["lat_ns"]["percentile"]["50.000000"],
        };
        let figure = figure.as_f64().filter(|&figure| figure > 0.0 && job["error"] == 0);
        Ok(figure.ok_or_else(|| format!("a job failed or measured nothing: {job}"))?)
    }

    /// How many times better `figure` is than `other`.
    pub fn gain(self, figure: f64, other: f64) -> f64 {
        if self.is_deep() { figure / other } else { other / figure }
    }
}

impl fmt::Display for Load {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}
