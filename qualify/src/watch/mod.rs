//! A production line: bays whose drives start the plan when they are inserted.
//!
//! The calling thread looks at the free bays and keeps the books. A bay with something new
//! in it gets a visit on one of a few other threads, and its port is open only for that long.

mod books;
mod contents;
mod hands;
mod likeness;
mod shelf;
mod visit;

use std::fmt;
use std::path::Path;
use std::sync::Arc;
use std::sync::mpsc::{self, TryRecvError};
use std::time::{Duration, Instant};

use uahci::executor::Executor;
use uahci::{Controller, Failure, Options, PortNumber, lending};
use uahci_health::Snapshot;
use uahci_text::printable;

use self::books::{Books, Seat, Tidings};
use self::hands::Hands;
use self::shelf::Shelf;
use self::visit::Visit;
use crate::plan::Action;
use crate::record::Record;
use crate::recorder::{self, Recorder, Scribe, Setting};
use crate::{DriveReport, Error, Lab, News, Plan, Qualification, Result, Run, crew};

const LOOK_EVERY: Duration = Duration::from_millis(250);
/// The longest that a visit waits for its turn at the books.
const ANSWER_EVERY: Duration = Duration::from_millis(20);

/// A port that is watched.
#[derive(Clone)]
pub struct Bay {
    target: String,
    controller: Controller,
    port: PortNumber,
    options: Options,
    broke_down: Option<Arc<dyn Fn() -> bool + Send + Sync>>,
}

impl Bay {
    /// `target` names it in the results. Its drives are opened with `options`, but read-only.
    pub fn new(target: &str, controller: &Controller, port: PortNumber, options: Options) -> Self {
        let (target, options) = (printable(target), options.access(uahci::Access::ReadOnly));
        Self { target, controller: controller.clone(), port, options, broke_down: None }
    }

    /// As [`Candidate::simulated`](crate::Candidate::simulated), for each of its drives.
    #[must_use]
    pub fn simulated(self, broke_down: impl Fn() -> bool + Send + Sync + 'static) -> Self {
        Self { broke_down: Some(Arc::new(broke_down)), ..self }
    }

    /// Why no drive will ever be tested here again, if so.
    fn loss(&self) -> Option<String> {
        let controller = &self.controller;
        match controller.server_trouble() {
            Some(error) => Some(error.to_string()),
            None if lending::is_gone(controller) => Some(Failure::ControllerGone.to_string()),
            None if controller.removal_requested() => Some(Failure::RemovalRequested.to_string()),
            None => self.broke_down.as_ref()?().then(|| "the simulator cannot go on".into()),
        }
    }
}

impl fmt::Debug for Bay {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Bay").field(&self.target).finish()
    }
}

/// The drives whose data a plan may destroy. Any other is left alone.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Consent {
    /// Those with these serial numbers, whatever they hold.
    Serials(Vec<String>),
    /// Those that are seen to hold no partition table, file system or the like, and those with
    /// these serial numbers.
    BlankOr(Vec<String>),
    /// All.
    Any,
}

/// What has happened in a bay.
#[derive(Debug)]
#[non_exhaustive]
pub enum BayNews<'a> {
    /// It is empty.
    Empty,
    /// Its drive cannot be looked at yet, for this reason.
    Waiting(&'a str),
    /// Its drive is asked who it is.
    Looking,
    /// That is the drive that it had before, and what was said of it stands.
    Stayed,
    /// Its drive is at work on the plan.
    Testing(DriveReport<'a>, News),
    /// Its drive has done what it can of the plan, and may be pulled.
    Finished(DriveReport<'a>),
    /// Its drive had finished earlier in the run, and keeps its verdict.
    Returned(DriveReport<'a>),
    /// Its drive is not tested, for this reason, and has not been changed.
    LeftAlone(DriveReport<'a>, &'a str),
    /// It is watched no more, for this reason.
    Lost(&'a str),
}

/// What is to be done with the drives that come.
#[derive(Debug)]
struct Policy {
    consent: Consent,
    retries: bool,
    interrupts: bool,
}

/// A run that takes up drives as they are inserted, for as long as it is let.
///
/// Its [`Run`] and its reports list only the latest drives, and count all. [`Run::read`] has all.
#[derive(Debug)]
pub struct Watch {
    qualification: Qualification,
    shelf: Shelf,
    bays: Vec<Bay>,
    policy: Policy,
}

impl Watch {
    /// A new run, in a folder that is new or empty.
    pub fn new(plan: Plan, folder: impl AsRef<Path>) -> Result<Self> {
        require_bays_apart(&plan)?;
        Ok(Self::with(Qualification::new(plan, &folder)?, Shelf::new(folder.as_ref())))
    }

    /// Goes on with the run in `folder`, as [`Qualification::resume`] does.
    pub fn resume(plan: Plan, folder: impl AsRef<Path>) -> Result<Self> {
        require_bays_apart(&plan)?;
        let mut shelf = Shelf::new(folder.as_ref());
        let mut apply = |run: &mut Run, line, at| shelf.replay(run, line, at);
        let qualification = Qualification::resume_by(plan, folder.as_ref(), &mut apply)?;
        Ok(Self::with(qualification, shelf))
    }

    fn with(qualification: Qualification, shelf: Shelf) -> Self {
        let consent = Consent::Serials(Vec::new());
        let policy = Policy { consent, retries: false, interrupts: false };
        Self { qualification, shelf, bays: Vec::new(), policy }
    }

    /// See [`Qualification::mended_journal`].
    pub fn mended_journal(&self) -> Option<&Path> {
        self.qualification.mended_journal()
    }

    /// Adds a bay. They are numbered from 0 in this order.
    pub fn add(&mut self, bay: Bay) {
        self.bays.push(bay);
    }

    /// See [`Qualification::add_unreachable`].
    pub fn add_unreachable(&mut self, target: impl ToString, reason: impl ToString) {
        self.qualification.add_unreachable(target, reason);
    }

    /// Says whose data the plan may destroy. Until then it is nobody's.
    pub fn set_consent(&mut self, consent: Consent) {
        self.policy.consent = consent;
    }

    /// Whether a failed drive that is put back starts again. Its failure stays in its record.
    pub fn set_retry(&mut self, retries: bool) {
        self.policy.retries = retries;
    }

    /// Whether a background SCT command that is not this run's is ended, rather than waited for.
    pub fn set_interrupt(&mut self, interrupts: bool) {
        self.policy.interrupts = interrupts;
    }

    /// See [`Qualification::set_lab`].
    pub fn set_lab(&mut self, lab: Lab) {
        self.qualification.set_lab(lab);
    }

    /// See [`Qualification::describe_with`].
    pub fn describe_with(&mut self, describe: fn(&Snapshot) -> String) {
        self.qualification.describe_with(describe);
    }

    /// Watches until `stop` says yes or every bay is lost, as [`Qualification::run`] works.
    /// `progress` gets the bay's number.
    pub fn run(
        self,
        stop: impl Fn() -> bool + Sync,
        mut progress: impl FnMut(usize, BayNews<'_>),
    ) -> Result<Run> {
        let Self { mut qualification, shelf, bays, policy } = self;
        let filling = qualification.left_filling();
        let mut outbox = Vec::from_iter(qualification.resumed.is_some().then_some(Record::Resume));
        let (journal, run) = qualification.open_journal()?;
        let Qualification { plan, folder, unreachable, describe, lab, .. } = qualification;
        outbox.push(Record::Watch);
        let absent = |(target, reason)| Record::Unreachable { target, reason };
        outbox.extend(unreachable.into_iter().map(absent));

        let executor = Executor::new(bays.iter().map(|bay| &bay.controller));
        let setting = Setting::new(&plan, &folder, &stop, describe, !executor.has_real_clock());
        let (recorder, scribe) = recorder::channel(&setting);
        let pools = crew::pools(bays.iter().map(|bay| bay.controller.clone()).collect());
        let seats = bays.into_iter().zip(pools).map(|it| Seat::new(it, &filling)).collect();
        let (plan, policy, lab, tidings) = (&plan, &policy, &lab, Vec::new());
        let books = Books { plan, policy, lab, journal, run, shelf, seats, outbox, tidings };
        std::thread::scope(|scope| {
            let hands = Hands::new(scope, &executor, books.seats.len());
            // Within the scope: should `progress` panic, visits would wait for these for ever.
            let mut line = Line { books, recorder, scribe, progress: &mut progress, failure: None };
            line.watch(&hands, &executor);
            let recorded = line.scribe.finish().and(line.failure.map_or(Ok(()), Err));
            line.books.run.conclude(&folder, recorded)
        })
    }
}

/// A shared supply would be cut under drives that are at other steps, or left alone.
fn require_bays_apart(plan: &Plan) -> Result<()> {
    let is_shared = |action: &Action| matches!(action, Action::PowerCycle(it) if it.shared);
    plan.steps.iter().find(|step| is_shared(&step.action)).map_or(Ok(()), |step| {
        let message = format!(
            "the step `{}` cycles the power of all drives at once, and watched bays each go at \
             their own pace; give its command {{target}} or {{port}}",
            step.name
        );
        Err(Error::input(message))
    })
}

/// The calling thread's part.
struct Line<'a> {
    books: Books<'a>,
    recorder: Recorder<'a>,
    scribe: Scribe<'a>,
    progress: &'a mut dyn FnMut(usize, BayNews<'_>),
    failure: Option<Error>,
}

impl<'a> Line<'a> {
    fn watch(&mut self, hands: &Hands<'a>, executor: &Executor) {
        let mut next_look = Instant::now();
        loop {
            let is_halted = self.recorder.setting.halted();
            let is_busy = self.books.seats.iter().any(|seat| seat.errands.is_some());
            if !is_busy && (is_halted || self.books.seats.iter().all(|it| it.place.is_none())) {
                self.books.close();
                return self.write(Duration::ZERO);
            }
            if !is_halted && Instant::now() >= next_look {
                next_look = Instant::now() + LOOK_EVERY;
                if !is_busy {
                    // Made-up time would stand still, and no link would come up.
                    let bays = self.books.seats.iter().filter_map(|seat| seat.place.as_ref());
                    let clocks = bays.map(|(bay, _)| &bay.controller);
                    let made_up = clocks.filter(|it| Executor::new([*it]).has_virtual_clock());
                    made_up.for_each(|clock| clock.sleep(LOOK_EVERY));
                }
                (0..self.books.seats.len()).for_each(|bay| self.look(bay, hands, executor));
            }
            let is_busy = self.books.seats.iter().any(|seat| seat.errands.is_some());
            self.write(if is_busy { ANSWER_EVERY } else { LOOK_EVERY });
            for bay in 0..self.books.seats.len() {
                if let Err(error) = self.answer(bay) {
                    self.recorder.setting.halt();
                    self.failure.get_or_insert(error);
                }
            }
        }
    }

    fn look(&mut self, number: usize, hands: &Hands<'a>, executor: &Executor) {
        let Some((bay, pool)) = self.books.look(number) else { return };
        let (office, errands) = mpsc::channel();
        let (recorder, policy) = (self.recorder.clone(), self.books.policy);
        let seat = &mut self.books.seats[number];
        let ends_fill = policy.interrupts || seat.is_first && seat.was_filling;
        let has_threads = !executor.has_virtual_clock();
        seat.errands = Some(errands);
        let visit = Visit { number, bay, pool, office, recorder, policy, ends_fill, has_threads };
        if !hands.give(number, visit) {
            self.books.lose(number, "its thread has ended".into());
        }
    }

    /// Does what a visit asks. That sees all that was recorded before, and its own lines at once.
    fn answer(&mut self, bay: usize) -> Result<()> {
        let Some(errands) = &self.books.seats[bay].errands else { return Ok(()) };
        let errand = match errands.try_recv() {
            Err(TryRecvError::Empty) => return Ok(()),
            received => received.ok(),
        };
        self.write(Duration::ZERO);
        let done = match errand {
            Some(errand) => errand(&mut self.books),
            None => self.books.settle(bay),
        };
        self.write(Duration::ZERO);
        done
    }

    fn write(&mut self, wait: Duration) {
        let Books { journal, run, seats, outbox, tidings, .. } = &mut self.books;
        let wait = if outbox.is_empty() && tidings.is_empty() { wait } else { Duration::ZERO };
        outbox.drain(..).for_each(|record| self.recorder.record(record));
        self.scribe.round(journal, run, wait, &mut |drive, news| {
            let bay = seats.iter().position(|it| it.occupant.as_deref() == Some(drive.id()));
            if let Some(bay) = bay {
                (self.progress)(bay, BayNews::Testing(drive, news));
            }
        });
        for (bay, tidings) in tidings.drain(..) {
            let drive = seats[bay].occupant.as_ref().and_then(|id| run.drive(id));
            let news = match (&tidings, drive) {
                (Tidings::Empty, _) => BayNews::Empty,
                (Tidings::Waiting(reason), _) => BayNews::Waiting(reason),
                (Tidings::Looking, _) => BayNews::Looking,
                (Tidings::Stayed, _) => BayNews::Stayed,
                (Tidings::Lost(reason), _) => BayNews::Lost(reason),
                (Tidings::Finished, Some(drive)) => BayNews::Finished(drive),
                (Tidings::Returned, Some(drive)) => BayNews::Returned(drive),
                (Tidings::LeftAlone(reason), Some(drive)) => BayNews::LeftAlone(drive, reason),
                // The journal has not taken it.
                (_, None) => continue,
            };
            (self.progress)(bay, news);
        }
    }
}
