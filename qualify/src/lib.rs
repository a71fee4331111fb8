//! Runs a [`Plan`] on many drives at once, and keeps each verdict with its evidence.
//!
//! A [`Qualification`] takes each [`Candidate`] through the plan, and appends what happens to a
//! journal. The journal's lines add up to a [`Run`], from which come the verdicts and every report.
//! `examples/rig.rs` is a whole program. A [`Watch`] does the same for drives as they are inserted.

mod candidate;
mod cause;
mod counters;
mod crew;
pub mod erase;
mod error;
mod expected;
mod files;
mod findings;
#[cfg(feature = "fuzzing")]
#[doc(hidden)]
pub mod fuzzing;
mod journal;
mod news;
mod origin;
mod page;
mod plan;
mod qualification;
mod record;
mod recorder;
mod reports;
mod run;
mod sheet;
mod trial;
mod verdict;
mod watch;

pub use candidate::Candidate;
pub use cause::Cause;
pub use error::{Error, ErrorKind, Result};
pub use expected::Expected;
pub use findings::Direction;
pub use news::{Activity, Live, News};
pub use origin::Lab;
pub use plan::Plan;
pub use qualification::Qualification;
pub use record::Outcome;
pub use reports::{DriveReport, Host, Results, StepReport};
pub use run::Run;
pub use verdict::Verdict;
pub use watch::{Bay, BayNews, Consent, Watch};
