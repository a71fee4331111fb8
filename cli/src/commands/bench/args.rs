//! The options of `uahci bench`, under fio's names, and the workload that they describe.

use std::path::PathBuf;
use std::time::Duration;

use clap::ValueHint;
use uahci::Wait;
use uahci::ata::cdl::Index;
use uahci_bench::{Cpus, Pattern, Workload};

use crate::args::choice::{self, named};
use crate::args::parse;
use crate::session::{Connect, Destroy, Target};

/// One pass over a whole drive takes hours, which nobody should get without asking.
pub const DEFAULT_RUNTIME: Duration = Duration::from_secs(10);

const EXAMPLES: &str = "\
A run ends at the first of --runtime, --number-ios and --loops. With none of them it makes one
pass, and stops after 10 s unless --size or --verify is given.

Examples:
  uahci bench sim:ssd --rw randread --iodepth 32 --runtime 5s
  uahci bench sim --rw smart --number-ios 1000
  uahci bench sim:ssd --rw write --bs 128k --size 64M --verify --destroy all";

/// Measure rate and latency, or write and verify
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The drives, which all run the workload at once
    #[arg(value_name = "TARGET", required = true)]
    pub targets: Vec<Target>,

    /// read, write, randread, randwrite or randrw; for the latency of one command, smart,
    /// sct-status or log:ADDRESS
    #[arg(long, value_name = "WORKLOAD", default_value = "read", alias = "readwrite")]
    pub rw: Pattern,

    /// Bytes a command [default: 4k]
    #[arg(long, value_name = "SIZE", value_parser = parse::size, alias = "blocksize")]
    bs: Option<u64>,

    /// Commands in flight, as far as drive and controller allow
    #[arg(long, value_name = "N", default_value = "1", value_parser = parse::number::<u32>)]
    pub iodepth: u32,

    /// Where the range starts, in bytes
    #[arg(long, value_name = "SIZE", value_parser = parse::size)]
    offset: Option<u64>,

    /// The length of the range [default: to the end of the drive]
    #[arg(long, value_name = "SIZE", value_parser = parse::size)]
    size: Option<u64>,

    /// Run for this long, going over the range again if need be
    #[arg(long, value_name = "TIME", value_parser = parse::duration)]
    runtime: Option<Duration>,

    /// End after this many commands
    #[arg(long, value_name = "N", value_parser = parse::number::<u64>, alias = "number_ios")]
    number_ios: Option<u64>,

    /// End after this many passes over the range
    #[arg(long, value_name = "N", value_parser = parse::number::<u64>)]
    loops: Option<u64>,

    /// The share of reads in randrw [default: 50]
    #[arg(long, value_name = "PERCENT", value_parser = parse::number::<u8>)]
    rwmixread: Option<u8>,

    /// Start N commands a second on each drive, and count latency from when each was due
    #[arg(long, value_name = "N", value_parser = parse::number::<u64>, alias = "rate_iops")]
    pub rate_iops: Option<u64>,

    /// Chooses the random order
    #[arg(long, value_name = "N", default_value = "0", value_parser = parse::number::<u64>)]
    randseed: u64,

    /// Stamp each sector written and read it back; in a read workload, check earlier stamps
    #[arg(long)]
    pub verify: bool,

    /// Force unit access: make each command reach the medium, not only the drive's cache
    #[arg(long)]
    fua: bool,

    /// Mark each command as of high NCQ priority
    #[arg(long)]
    high_priority: bool,

    /// Put each command under this descriptor of the drive's duration limits (see `uahci cdl`),
    /// and enable those if need be
    #[arg(long, value_name = "1-7", value_parser = uahci_health::cdl::index)]
    pub cdl: Option<Index>,

    /// Pin a thread to each of these CPUs, such as 2 or 0,4-7, and share the drives among them
    #[arg(long, value_name = "LIST", aliases = ["cpus_allowed", "cpu"])]
    pub cpus_allowed: Option<Cpus>,

    /// How to wait for completions
    #[arg(long, value_name = "HOW", default_value = "spin", value_parser = choice::of([
        (Wait::Spin, named("spin", "Poll memory: the least latency, and a whole core")),
        (Wait::Interrupt, named("interrupt", "Sleep until the controller's MSI")),
    ]))]
    pub wait: Wait,

    /// Draw latency by percentile and over time in an SVG file
    #[arg(long, value_name = "FILE.svg", value_hint = ValueHint::FilePath)]
    pub plot: Option<PathBuf>,

    /// Log each command's time and latency as fio does, in PREFIX_lat.1.log for the first drive
    #[arg(long, value_name = "PREFIX", value_hint = ValueHint::FilePath, alias = "write_lat_log")]
    pub write_lat_log: Option<PathBuf>,

    /// Show no progress, so that nothing runs but the measurement
    #[arg(long)]
    pub no_progress: bool,

    #[command(flatten)]
    pub destroy: Destroy,

    #[command(flatten)]
    pub connect: Connect,
}

impl Args {
    /// Whether nothing says how long to run.
    pub fn is_open_ended(&self) -> bool {
        let counted = self.number_ios.or(self.loops).or(self.size);
        counted.is_none() && self.runtime.is_none() && !self.verify
    }

    /// The bytes that are certain to get a stamp on a drive of this capacity.
    pub fn stamped_bytes(&self, capacity: u64) -> u64 {
        let covers_range = self.runtime.is_none() && self.number_ios.is_none();
        let rest = capacity.saturating_sub(self.offset.unwrap_or(0));
        match self.verify && covers_range && self.workload().writes() {
            true => self.size.map_or(rest, |size| size.min(rest)),
            false => 0,
        }
    }

    pub fn workload(&self) -> Workload {
        let mut it = Workload::new(self.rw).depth(self.iodepth).seed(self.randseed);
        it = with(it, self.bs, Workload::block_size);
        it = with(it, self.offset, Workload::offset);
        it = with(it, self.size, Workload::size);
        it = with(it, self.runtime, Workload::runtime);
        it = with(it, self.number_ios, Workload::commands);
        it = with(it, self.loops, Workload::passes);
        it = with(it, self.rwmixread, Workload::read_percent);
        it = with(it, self.rate_iops, Workload::rate);
        it = with(it, self.cdl, Workload::duration_limit);
        it = if self.verify { it.verify() } else { it };
        it = if self.fua { it.fua() } else { it };
        it = if self.high_priority { it.high_priority() } else { it };
        if self.is_open_ended() { it.passes(1).runtime(DEFAULT_RUNTIME) } else { it }
    }
}

fn with<T>(workload: Workload, value: Option<T>, set: fn(Workload, T) -> Workload) -> Workload {
    value.into_iter().fold(workload, set)
}
