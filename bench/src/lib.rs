//! Workloads and latency histograms for uahci.
//!
//! A [`Workload`] describes a load, and a [`Job`] puts it on one drive. [`Job::step`] never blocks,
//! so one thread can drive many drives. A job's memory does not grow with its run time.
//! [`run_on_threads`] shares jobs among CPUs, and a [`Report`] serializes as fio's JSON.
//!
//! ```
//! use uahci::Controller;
//! use uahci::ata::Command;
//! use uahci_bench::{Job, Pattern, Workload};
//!
//! let simulator = "sim:ssd".parse::<uahci_sim::Spec>()?.build()?;
//! let hba = Controller::new(simulator)?;
//! let mut queue = hba.queue(0)?;
//! queue.submit(Command::identify(), hba.buffer(512)?)?;
//! queue.drain();
//!
//! let workload = Workload::new(Pattern::RandRead).depth(32).commands(1000);
//! let results = Job::new(&workload, &queue)?.run(&mut queue);
//! assert_eq!(results.read().commands(), 1000);
//! println!("99%: {:?}", results.read().latency().percentile(99.0));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod cpus;
mod error;
mod io;
mod job;
mod log;
mod order;
mod pattern;
mod plan;
mod report;
mod results;
mod schedule;
mod shares;
mod stamp;
mod stats;
mod threads;
mod timeline;
mod usage;
mod verify;
mod workload;

pub use cpus::Cpus;
pub use error::WorkloadError;
pub use job::{Job, Phase, Pool, Step};
pub use log::{LatencyLog, LogError};
pub use pattern::Pattern;
pub use report::Report;
pub use results::{Ending, Failure, Listed, Results, Sample};
pub use stamp::RunId;
pub use stats::{Latency, Stats};
pub use threads::{Status, ThreadError, run_on_threads};
pub use timeline::Interval;
#[doc(hidden)]
pub use verify::is_noise;
pub use verify::{Damage, Mismatch};
pub use workload::Workload;
