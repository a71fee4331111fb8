//! How output names a drive. Whatever comes from a simulated one says so.

use std::fmt::{self, Display};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32};
use std::sync::{Arc, OnceLock};

use serde::Serialize;
use serde_json::json;
use uahci::{Event, Queue};
use uahci_health::{Document, Section};
use uahci_serve::{Job, Notice};
use uahci_sim::Simulator;
use uahci_text::units;

use crate::error::{Error, Exit};
use crate::terminal::output::{self, outln};
use crate::terminal::style;
use crate::views::pages::{self, Detail};

/// A failing cable can raise thousands of events, which would bury the result.
const MOST_EVENTS: u32 = 20;

/// Whether some drive's text is out already, so that the next needs a blank line.
static ANY_TEXT: AtomicBool = AtomicBool::new(false);

/// A drive's name in this run. Clones are the same label.
#[derive(Clone, Debug)]
pub struct Label(Arc<Shared>);

#[derive(Debug)]
struct Shared {
    name: String,
    simulated: bool,
    json: bool,
    printed: AtomicBool,
    events: AtomicU32,
    /// The simulator and port behind a simulated drive.
    socket: OnceLock<(Simulator, u8)>,
    notice: OnceLock<Notice>,
}

#[derive(Serialize)]
struct Line<'a, J> {
    target: &'a str,
    simulated: bool,
    #[serde(flatten)]
    body: J,
}

impl Label {
    pub(super) fn new(name: &str, simulated: bool, json: bool) -> Self {
        let name = style::printable(name);
        let (printed, events, socket, notice) = Default::default();
        Self(Arc::new(Shared { name, simulated, json, printed, events, socket, notice }))
    }

    pub(super) fn attach(&self, simulator: &Simulator, port: u8) {
        self.0.socket.get_or_init(|| (simulator.clone(), port));
    }

    pub(super) fn put_up(&self, notice: Notice) {
        self.0.notice.get_or_init(|| notice);
    }

    /// Where to say what is being done to the drive, for `uahci status`.
    pub fn notice(&self) -> Option<&Notice> {
        self.0.notice.get()
    }

    /// Has `uahci status` show how far a step has got, from 0 to 1.
    pub fn post(&self, step: &str, fraction: f64) {
        let mut job = Job::new(step);
        job.percent = Some(100.0 * fraction);
        self.notice().inspect(|notice| notice.job(&job));
    }

    /// Has `uahci status` show how the work has ended.
    pub fn post_outcome(&self, step: &str, outcome: &str) {
        let mut job = Job::new(step);
        (job.errors, job.outcome) = ((outcome == "failed").into(), Some(outcome.into()));
        self.notice().inspect(|notice| notice.job(&job));
    }

    /// Whether the drive's simulator has broken down, so that failures say nothing of the drive.
    /// [`Disks::finish`](super::Disks::finish) gives the reason.
    pub fn simulator_failed(&self) -> bool {
        self.0.socket.get().is_some_and(|(simulator, _)| simulator.breakdown().is_some())
            || self.notice().is_some_and(Notice::simulator_failed)
    }

    /// Refuses `what` if the bytes that it stamps on each drive are more than simulators can keep.
    pub fn check_room<'a>(
        stamped: impl IntoIterator<Item = (&'a Self, u64)>,
        what: &str,
    ) -> Result<(), Error> {
        let (mut total, mut limit) = (0u64, u64::MAX);
        for (label, bytes) in stamped {
            if let Some((simulator, port)) = label.0.socket.get()
                && let Ok(Some(most)) = simulator.with_drive(*port, |drive| drive.memory_limit())
            {
                (total, limit) = (total.saturating_add(bytes), most);
            }
        }
        if total <= limit {
            return Ok(());
        }
        let (total, limit) = (units::size(total), units::size(limit));
        Err(Error::usage(format!(
            "{what} writes {total}, and simulated drives can keep only {limit} in all"
        )))
    }

    /// `0000:03:00.0/2` or `sim:hdd/2`.
    pub fn name(&self) -> &str {
        &self.0.name
    }

    pub fn is_simulated(&self) -> bool {
        self.0.simulated
    }

    /// Prints the drive's result: a line of JSON, or text under a heading.
    pub fn print<J: Serialize, T: Display>(
        &self,
        json: impl FnOnce() -> J,
        text: impl FnOnce() -> T,
    ) {
        self.0.printed.store(true, Relaxed);
        if self.0.json {
            let (target, simulated) = (self.name(), self.is_simulated());
            return output::json(&Line { target, simulated, body: json() });
        }
        let gap = if ANY_TEXT.swap(true, Relaxed) { "\n" } else { "" };
        outln!("{gap}{}\n{}", style::heading(self), text().to_string().trim_end());
    }

    /// Prints decoded pages as the drive's result.
    pub fn show(&self, sections: &[Section]) {
        self.print(|| Document::new(sections), || pages::text(sections, Detail::Brief));
    }

    pub fn warn(&self, message: impl Display) {
        output::warn(format_args!("{self}: {message}"));
    }

    /// Prints an error about the drive. With `--json`, a drive that has no line yet gets one.
    pub fn report(&self, error: Error) -> Exit {
        if self.0.json && !self.0.printed.load(Relaxed) {
            let failure = json!({"message": error.to_string(), "exit_status": error.exit().code()});
            self.print(|| json!({"failure": failure}), String::new);
        }
        error.about(self).report()
    }

    /// Closes the drive's queue, which flushes what was written.
    pub fn close(&self, queue: Queue) -> Exit {
        queue.close().map_or_else(|e| Error::from(e).about(self).report(), |()| Exit::Fine)
    }

    pub(super) fn show_event(&self, event: &Event) {
        if self.simulator_failed() {
            return;
        }
        let is_grave =
            matches!(event, Event::Offline(_) | Event::DriveChanged | Event::WritesInDoubt);
        if is_grave {
            self.warn(event);
        } else if !event.is_routine() && self.0.events.load(Relaxed) <= MOST_EVENTS {
            match self.0.events.fetch_add(1, Relaxed) {
                MOST_EVENTS => self.warn("more such warnings are left out"),
                _ => self.warn(event),
            }
        }
    }
}

impl Display for Label {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.name(), if self.is_simulated() { " (simulated)" } else { "" })
    }
}
