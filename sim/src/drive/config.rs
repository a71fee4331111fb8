//! What a drive's options add up to.

use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::time::Duration;

use super::deviation::Deviation;
use super::erase::EraseConfig;

/// The fields are described by the options that set them.
#[derive(Clone, Debug, Default)]
pub struct DriveConfig {
    pub model: String,
    pub name: Option<String>,
    pub serial: Option<String>,
    pub firmware: Option<String>,
    pub sectors: Option<u64>,
    pub image: Option<PathBuf>,
    pub depth: Option<u8>,
    pub flaws: Vec<Flaw>,
    pub erase: EraseConfig,
    pub deviations: Vec<Deviation>,

    pub latency: Duration,
    /// The least time between two commands that take only `latency`.
    pub spacing: Duration,
    pub flush_time: Duration,
    pub spin_up: Duration,
    pub fill_pace: Option<Pace>,
    pub self_test_time: Option<Duration>,

    pub device_fault_after: Option<u64>,
    pub device_fault_returns: bool,
    pub identifies_in_fault: bool,
    pub failing: bool,
    pub self_test_fails: bool,
    pub self_test_ignored: bool,
    pub flush_ignored: bool,
    pub flush_fails: bool,
    pub temperature: Option<i8>,
    pub no_temperature: bool,
    pub heat: Option<u64>,

    pub saved_status: bool,
    pub saved_status_changes: u8,
    pub status_pages: Option<u16>,
    pub filling: bool,
    pub self_testing: bool,
    pub fill_error: Option<u16>,
    pub sct_error: Option<u16>,
    pub sct_word: Option<u16>,
    pub early_sct: bool,

    pub standby: bool,
    pub power_up_in_standby: Option<Puis>,
    pub locked: bool,
    pub sense_on: bool,
    pub sense_by_default: bool,
    pub dipm: bool,
    pub smart_off: bool,
    pub atapi: bool,

    pub no_sense: bool,
    pub no_fault_sense: bool,
    pub stray_bit_1: bool,
    pub no_autosense: bool,
    pub no_gpl: bool,
    pub no_smart: bool,
    pub no_ncq: bool,
    pub no_lba48: bool,
    pub no_log_dma: bool,
    pub missing_logs: Vec<u8>,
    pub bad_checksums: Vec<u8>,
    pub bad_log10: Option<BadLog10>,

    pub log_dma_fails: bool,
    pub directory_hangs: bool,
    pub poll_freezes: bool,
    pub broken_ncq: bool,
    pub broken_queued_trim: bool,
    pub max_sectors: Option<u64>,
    pub max_trim: Option<u64>,

    /// Microseconds and policy.
    pub limit: Option<(u32, u64)>,
    pub no_cdl: bool,
    pub no_success_sense: bool,
    pub ignores_limits: bool,
    pub microcode: super::microcode::Config,
    pub format: super::format::Config,
}

/// Something wrong with some sectors.
#[derive(Clone, Debug)]
pub struct Flaw {
    pub lbas: RangeInclusive<u64>,
    pub kind: FlawKind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FlawKind {
    /// Neither readable nor writable.
    Dead,
    /// Unreadable until written.
    Pending,
    /// Read with effort, and then reallocated.
    Weak,
    Slow(Duration),
    Corrupt,
    /// Holds its neighbour's data.
    Misplaced,
    /// Takes this many more writes, then drops them.
    LosesWrites(u64),
    /// Keeps its data when the drive erases or fills itself.
    Survives,
}

/// How fast Write Same goes.
#[derive(Clone, Copy, Debug)]
pub enum Pace {
    BytesPerSecond(u64),
    WholeDrive(Duration),
}

/// What IDENTIFY gives before the drive has been told to spin up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Puis {
    Complete,
    Incomplete,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BadLog10 {
    Aborts,
    WrongTag,
}
