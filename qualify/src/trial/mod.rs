//! One drive's way through the plan.

mod arrival;
mod cut;
mod ending;
mod erase;
mod evidence;
mod exec;
mod fill;
mod health;
mod judge;
mod load;
mod logbook;
mod measure;
mod power;
mod read_back;
mod refit;
mod self_test;
mod supply;
mod sweep;
mod thermometer;
mod visits;

use std::fmt::Display;
use std::time::{Duration, Instant};

use uahci::ata::{Command, Feature, Identify};
use uahci::lending::Desk;
use uahci::{AsyncDrive, Limits};
use uahci_bench::Pool;
use uahci_health::Snapshot;

use self::cut::Ended;
pub use self::cut::{CHECK_HOST, Cut, Going, TRIES};
use self::ending::Next;
pub use self::evidence::file_name;
pub use self::logbook::Logbook;
pub use self::supply::Supply;
use crate::plan::{Action, OnFailure, Plan, Step};
use crate::record::{Checkpoint, InStep, Outcome, Record, StepResult};
use crate::recorder::Recorder;
use crate::run::{History, Run};
use crate::{Activity, Candidate, Cause, Live, News};

const SHOW_EVERY: Duration = Duration::from_millis(200);

pub struct Trial<'a> {
    plan: &'a Plan,
    recorder: Recorder<'a>,
    pool: Pool,
    logbook: Logbook,
    identity: Going<Identify>,
    is_void: Box<dyn Fn() -> bool + Send>,
    /// What an earlier process did, and this one so far.
    history: History,
    stamp: u64,
    thermometer: thermometer::Thermometer,
    /// The latest snapshot, for as long as no step has run since.
    snapshot: Option<Snapshot>,
    /// What the drive refused when that was read.
    refusals: Vec<Command>,
    outlet: supply::Outlet<'a>,
    /// Only a served drive has one.
    desk: Option<Desk>,
    /// Whether this process has looked at the drive, and set again what earlier steps set.
    is_taken_up: bool,
    /// The step after whose failure the drive does no more.
    stopped_by: Option<usize>,
    /// Whether a step has been passed over that is still to do.
    has_open_step: bool,

    /// The number of the current step.
    step: usize,
    /// What the current step has done up to its latest checkpoint, and when that was.
    done: Checkpoint,
    since: Instant,
    notes: Vec<String>,
    shown: Instant,
}

impl<'a> Trial<'a> {
    pub fn start(
        candidate: Candidate,
        run: &Run,
        recorder: Recorder<'a>,
        pool: Pool,
    ) -> (Self, AsyncDrive) {
        let Candidate { drive, info, identity, logbook, is_void } = candidate;
        let earlier = run.history(&info.id).cloned().unwrap_or_default();
        let trial = Self {
            plan: recorder.setting.plan,
            outlet: recorder.setting.supply.outlet(),
            desk: Desk::open(drive.queue()),
            recorder,
            pool,
            logbook,
            identity: identity.map_or(Err(Cut::Halted), |it| it.map_err(Cut::from)),
            is_void,
            // An earlier attempt's stamps must not pass for this one's.
            stamp: run.header.stamp.wrapping_add((earlier.attempts.len() as u64) << 16),
            history: earlier,
            refusals: Vec::new(),
            is_taken_up: false,
            stopped_by: None,
            has_open_step: false,
            thermometer: thermometer::Thermometer::default(),
            snapshot: None,
            step: 0,
            done: Checkpoint::default(),
            since: Instant::now(),
            notes: Vec::new(),
            shown: Instant::now(),
        };
        (trial, drive)
    }

    /// Does what is left of the plan, and closes the drive. The verdict is in the journal.
    pub async fn run(mut self, mut drive: AsyncDrive) {
        let (order, mut next) = (self.plan.order(), Next::GoOn);
        self.stopped_by = order.iter().find_map(|&(number, step)| self.stops(number, step));
        for (number, step) in order {
            self.step = number;
            let is_due = next == Next::GoOn || step.action.sums_up();
            if is_due && !self.history.results.contains_key(&number) {
                let ended;
                (drive, ended) = self.attempt(drive, step).await;
                match self.finish(step, ended).await {
                    Next::GoOn => {}
                    Next::OnlyLimits => next = Next::OnlyLimits,
                    Next::Leave => break,
                }
                self.stopped_by = self.stopped_by.or(self.stops(number, step));
            }
            if self.owes_evidence(step) {
                self.keep_evidence(&mut drive).await;
                // The drive has failed already, and the next step is not to blame for this.
                drop(self.record_events());
            }
        }
        self.see_visitor_out(&mut drive).await;
        // Closing would flush too, but would hold up the other drives.
        let dirty = drive.queue().has_unflushed_writes() && drive.queue().offline().is_none();
        let flushed = if dirty { drive.flush().await } else { Ok(()) };
        for error in [flushed, drive.close()].into_iter().filter_map(Result::err) {
            self.tell(News::NotFlushed(error));
        }
        self.tell(News::Left);
    }

    async fn attempt(&mut self, mut drive: AsyncDrive, step: &Step) -> (AsyncDrive, Ended) {
        (self.done, self.since, self.notes) = (Checkpoint::default(), Instant::now(), Vec::new());
        if let Some(failed) = self.stopped_by
            && (!step.action.is_limit() || self.identity.is_err())
        {
            return (drive, Err(Cut::Moot(format!("not run, because step {failed} failed"))));
        }
        let mut ended;
        match self.prepare(&mut drive, step).await {
            Ok(()) => (drive, ended) = self.act(drive, step).await,
            Err(cut) => ended = Err(cut),
        }
        ended = self.weigh(ended).await;
        let still_works = match &ended {
            Err(Cut::Failed(cause, _)) => !cause.stops_drive(),
            other => other.is_ok(),
        };
        if still_works && !step.action.is_limit() {
            let temperature = self.take_last_temperature(&mut drive).await;
            ended = match (ended, self.weigh(temperature).await) {
                (Err(_), Err(Cut::Failed(cause, message))) if cause < Cause::Temperature => {
                    Err(Cut::Failed(cause, message))
                }
                (ended, temperature) => ended.and_then(|found| temperature.map(|()| found)),
            };
        }
        (drive, ended)
    }

    async fn act(
        &mut self,
        mut owned: AsyncDrive,
        Step { action, need, .. }: &Step,
    ) -> (AsyncDrive, Ended) {
        if !action.is_limit() && *action != Action::Health {
            self.snapshot = None;
        }
        let drive = &mut owned;
        let ended = match action {
            Action::Health => self.health(drive).await,
            &Action::SelfTest { test, timeout, fallback } => {
                self.self_test_or_scan(drive, test, timeout, fallback).await
            }
            Action::Erc(limits) => health::set_erc(drive, limits).await,
            Action::Scan(sweep) => self.scan(drive, sweep).await,
            Action::WriteVerify(sweep) => self.write_verify(drive, sweep).await,
            Action::Bench(bench) => self.bench(drive, bench).await,
            &Action::WriteSame(fill) => return self.write_same(owned, fill).await,
            &Action::Erase(choices) => return self.erase(owned, choices).await,
            Action::Exec(exec) => self.exec(drive, exec).await,
            Action::PowerCycle(cycle) => self.power_cycle(drive, cycle).await,
            Action::Firmware(firmware) => self.firmware(drive, firmware).await,
            &Action::Format { sector_size } => self.format(drive, sector_size).await,
            Action::Cdl(change) => refit::set_limits(drive, change).await,
            Action::Arrival(limit) => self.arrival(drive, limit).await,
            Action::Temperature { limit } => self.judge_temperature(*limit),
            Action::Growth { counter, limit } => self.growth(drive, counter, *limit, *need).await,
        };
        (owned, ended)
    }

    /// Sees that the drive is fit for the step, and takes up its checkpoint.
    async fn prepare(&mut self, drive: &mut AsyncDrive, step: &Step) -> Going {
        self.watch().await?;
        self.identity()?;
        self.check_halt()?;
        match self.seen() {
            Some((cause, message)) if cause.stops_drive() => {
                return Err(Cut::Failed(cause, message));
            }
            Some((cause, message)) => {
                self.note(format_args!("before the resume, {cause}: {message}"))
            }
            None => {}
        }
        if step.action.is_limit() {
            return Ok(());
        }
        self.logbook.begin_step();
        let is_resumable = !matches!(step.action, Action::PowerCycle(_));
        match self.history.unfinished.take_if(|(step, _)| *step == self.step && is_resumable) {
            Some((_, done)) if done.is_under_way() => {
                self.note(format_args!("resumed at LBA {} of its {} pass", done.lba, done.phase));
                self.done = done;
            }
            Some((_, done)) if !done.findings.measurements.is_empty() => {
                self.note("its figures include the commands from before the resume");
                self.done = done;
            }
            _ => self.begin().await,
        }
        self.tell(News::Started(self.step));
        self.require_same_drive(drive)?;
        if !self.is_taken_up {
            self.take_snapshot(drive).await?;
            // An erase that was cut short leaves a drive sanitizing or locked, and deaf to settings.
            if !matches!(step.action, Action::Erase(_)) {
                self.restore_settings(drive).await?;
                self.is_taken_up = true;
            }
        }
        self.take_temperature(drive).await?;
        self.receive_visitor(drive).await?;
        self.watch().await?;
        // Whatever the step: such a drive is of no use, and buffers are sized by its claim.
        Limits::sector_size_of(self.identity()?).map_err(uahci::Error::from)?;
        if step.action.needs_medium() { self.require_unlocked() } else { Ok(()) }
    }

    /// What the drive said of itself before the current step.
    fn identity(&self) -> Going<&Identify> {
        self.identity.as_ref().map_err(Cut::clone)
    }

    fn has_smart_off(&self) -> bool {
        self.identity().is_ok_and(|it| it.smart() == Feature::Disabled)
    }

    /// Its aborts would pass for bad sectors.
    fn require_unlocked(&self) -> Going {
        let reason = "the drive is locked with a password, so its medium cannot be tested";
        match self.identity()?.security().is_some_and(|it| it.locked()) {
            true => Err(Cut::held(reason, "unlock it, then resume")),
            false => Ok(()),
        }
    }

    /// What is due between two commands of a step, while the queue is idle.
    async fn attend(&mut self, drive: &mut AsyncDrive) -> Going {
        self.check_halt()?;
        self.receive_visitor(drive).await?;
        self.take_due_temperature(drive).await
    }

    /// The step's number, if it has failed and the drive does no more after that.
    fn stops(&self, number: usize, step: &Step) -> Option<usize> {
        let cause = self.history.results.get(&number)?.cause()?;
        let stops = cause.stops_drive() || self.plan.on_failure == OnFailure::Stop;
        (stops && !step.action.sums_up()).then_some(number)
    }

    fn is_past_working(&self) -> bool {
        let mut causes = self.history.results.values().filter_map(StepResult::cause);
        causes.any(|it| it < Cause::Temperature)
    }

    /// Whatever sits on the port after a swap must not lend its results to this drive.
    fn require_same_drive(&self, drive: &AsyncDrive) -> Going {
        if let Some(failure) = drive.queue().offline() {
            return Err(uahci::Error::Offline(failure).into());
        }
        match drive.identity() {
            Some(identity) if identity.serial() == self.history.info.serial_number => Ok(()),
            _ => Err(Cut::Failed(Cause::DriveLost, uahci::Failure::DriveChanged.to_string())),
        }
    }

    fn check_halt(&self) -> Going {
        if self.recorder.setting.halted() || (self.is_void)() { Err(Cut::Halted) } else { Ok(()) }
    }

    fn id(&self) -> String {
        self.history.info.id.clone()
    }

    /// For a line about the current step.
    fn in_step<T>(&self, what: T) -> InStep<T> {
        InStep { drive: self.id(), step: self.step, what }
    }

    fn note(&mut self, note: impl Display) {
        self.notes.push(note.to_string());
    }

    fn warn(&self, warning: impl Display) {
        self.tell(News::Warning(warning.to_string()));
    }

    fn tell(&self, news: News) {
        self.recorder.tell(self.id(), news);
    }

    fn is_time_to_show(&self) -> bool {
        self.shown.elapsed() >= SHOW_EVERY
    }

    /// `fresh` counts the bad sectors that were found since the last checkpoint.
    fn show(&mut self, fraction: f64, fresh: u64, activity: impl FnOnce() -> Activity) {
        if self.is_time_to_show() {
            self.shown = Instant::now();
            let (step, bad_sectors) = (self.step, self.done.findings.bad_sectors() + fresh);
            self.tell(News::Advanced(Live { step, fraction, bad_sectors, activity: activity() }));
        }
    }
}
