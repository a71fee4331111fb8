//! Does the driver work on this controller and drive?
//!
//! The same sectors and logs are read in every way that the driver has, and compared. Nothing is
//! written, and the findings neither identify one drive nor show its data.
//!
//! ```
//! use uahci_health::check::Suite;
//!
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let hba = uahci::Controller::new("sim:ssd".parse::<uahci_sim::Spec>()?.build()?)?;
//! let suite = Suite::new(uahci::Options::new());
//! let mut drive = hba.drive_with(0, suite.options())?;
//! drive.identify()?;
//! let findings = suite.run(drive.into_queue(), || false)?;
//! assert_eq!(findings.checks[0].name, "identify");
//! println!("{}", serde_json::to_string(&findings)?);
//! # Ok(()) }
//! ```

mod findings;
mod interrupts;
mod probe;
mod queued;
mod suite;

pub use findings::{Check, Findings, Outcome, Setting, Software};
use uahci::{Options, Queue, Refusal};

use self::findings::INTERRUPTED;
use self::probe::{Events, Probe, Stop};

/// The checks for one drive.
#[derive(Debug, Default)]
pub struct Suite {
    /// Kept because the check of interrupts opens the port again.
    options: Options,
    events: Events,
}

impl Suite {
    /// For a drive that would otherwise be opened with these options.
    pub fn new(options: Options) -> Self {
        let events = Events::default();
        Self { options: options.on_event(events.observer()), events }
    }

    /// What to open the drive with, so that the driver's events count from the start.
    pub fn options(&self) -> &Options {
        &self.options
    }

    /// Checks an identified drive and closes it. This blocks. Once `stop` says so, the remaining
    /// checks are skipped.
    pub fn run(self, queue: Queue, stop: impl Fn() -> bool) -> Result<Findings, Refusal> {
        let identity = queue.identity().cloned().ok_or(Refusal::NotIdentified)?;
        let setting = Setting::of(&queue, &identity);
        let mut probe = Probe::new(queue, identity, self.options, self.events);
        let checks = suite::CHECKS.iter().map(|&(name, check)| {
            let (result, detail) = match (!stop()).then(|| check(&mut probe)) {
                Some(Ok(shown)) => (Outcome::Passed, shown),
                Some(Err(Stop::Failed(why))) => (Outcome::Failed, why),
                Some(Err(Stop::Skipped(why))) => (Outcome::Skipped, why),
                None => (Outcome::Skipped, INTERRUPTED.into()),
            };
            Check { name, result, detail }
        });
        Ok(Findings { setting, checks: checks.collect(), events: probe.events.tally() })
    }
}
