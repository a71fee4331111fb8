//! A workload at work on one drive.

mod buffers;
mod issue;
mod pool;
mod reap;

use std::fmt;
use std::time::Duration;

use uahci::{Buffer, Completion, Controller, Queue, Tag, Timestamp};
use uahci_text::units::nanos;

use self::buffers::Buffers;
pub use self::pool::Pool;
use self::pool::Stocks;
use self::reap::Measurement;
use crate::io::Io;
use crate::log::Logger;
use crate::plan::Plan;
use crate::schedule::Schedule;
use crate::usage::Usage;
use crate::verify::Verifier;
use crate::{Ending, LatencyLog, Results, RunId, Workload, WorkloadError};

/// The queue ends a wait when it has news, and keeps each command's deadline itself.
const LONGEST_WAIT: Duration = Duration::from_secs(1);

/// What a call of [`Job::step`] came to.
#[derive(Debug)]
#[must_use]
pub enum Step {
    /// Commands completed or were sent.
    Worked,
    /// There is nothing to do until a command completes or, at a fixed rate, this time has passed.
    Idle(Option<Duration>),
    /// A command completed that the caller had put on the queue.
    Other(Completion),
    /// The job has ended, and none of its commands is outstanding.
    Done,
}

/// What a job is busy with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Phase {
    /// The workload's own commands.
    Load,
    /// Emptying the drive's cache after writes.
    Flush,
    /// Reading and checking what the pass wrote.
    ReadBack,
    /// Nothing more.
    Done,
}

impl fmt::Display for Phase {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Load => "running",
            Self::Flush => "flushing",
            Self::ReadBack => "reading back",
            Self::Done => "done",
        })
    }
}

/// A command, and when it started or was due. Times are nanoseconds since the first step.
#[derive(Clone, Copy, Debug)]
struct Timed {
    io: Io,
    at: u64,
}

/// A [`Workload`] on one drive.
///
/// The queue stays the caller's, who may put other commands on it at any time. Every step must be
/// given the queue that the job was made for. A command that fails is recorded and the job goes
/// on, unless the drive is past working.
#[derive(Debug)]
pub struct Job {
    workload: Workload,
    pub(crate) plan: Plan,
    schedule: Schedule,
    verifier: Verifier,
    results: Results,
    controller: Controller,
    started: Option<Timestamp>,

    phase: Phase,
    /// How many commands a flush or a read-back has sent.
    sent_in_phase: u64,
    /// Time outside the load, by which a fixed rate's timetable has slipped.
    paused: u64,
    /// Set once no more load is to start.
    ending: Option<Ending>,
    /// Commands in a row that failed without the drive's own word.
    unanswered: usize,

    in_flight: [Option<Timed>; Tag::COUNT],
    outstanding: usize,
    /// The next command, where it has to wait for another or for room in the queue.
    held: Option<Timed>,
    /// Parts of failed reads that are still to be read.
    probes: Vec<Io>,
    /// What this step has reaped and is yet to put in the results.
    measured: Vec<Measurement>,
    buffers: Buffers,
    logger: Option<Logger>,
    /// Of the thread that ran the job, if [`run_on_threads`](crate::run_on_threads) did.
    pub(crate) usage: Option<Usage>,
}

impl Job {
    /// Fits a workload to a queue through which IDENTIFY has passed, and maps its buffers.
    /// Without NCQ the job sends DMA commands, one at a time. Nothing is sent yet.
    pub fn new(workload: &Workload, queue: &Queue) -> Result<Self, WorkloadError> {
        Self::in_pool(workload, queue, &Pool::new(1))
    }

    /// As [`Self::new`], with buffers that may share a huge page with those of other jobs.
    pub fn in_pool(workload: &Workload, queue: &Queue, pool: &Pool) -> Result<Self, WorkloadError> {
        let (plan, controller) = (Plan::new(workload, queue)?, queue.controller());
        let buffers = pool.take(&Buffers::need(workload, &plan, controller.clone()))?;
        Self::with_buffers(workload, plan, controller, buffers)
    }

    /// As [`Self::new`] for each queue, in order. The jobs on one controller share a mapping, which
    /// can lie in a huge page where their own would be too small.
    pub fn together<'a>(
        workload: &Workload,
        queues: impl IntoIterator<Item = &'a Queue>,
    ) -> Vec<Result<Self, WorkloadError>> {
        let mut pool = Stocks::default();
        let announce = |queue: &Queue| {
            let plan = Plan::new(workload, queue)?;
            pool.announce(Buffers::need(workload, &plan, queue.controller()));
            Ok((plan, queue.controller()))
        };
        let plans: Vec<Result<_, WorkloadError>> = queues.into_iter().map(announce).collect();
        let job = |planned: Result<_, _>| {
            let (plan, controller): (Plan, Controller) = planned?;
            let buffers = pool.take(&Buffers::need(workload, &plan, controller.clone()))?;
            Self::with_buffers(workload, plan, controller, buffers)
        };
        plans.into_iter().map(job).collect()
    }

    fn with_buffers(
        workload: &Workload,
        plan: Plan,
        controller: Controller,
        buffers: Vec<Buffer>,
    ) -> Result<Self, WorkloadError> {
        let buffers = Buffers::new(workload, &plan, buffers);
        let run = workload.run.or_else(|| workload.writes().then(RunId::new));
        Ok(Self {
            schedule: Schedule::new(workload, &plan),
            verifier: Verifier::default(),
            results: Results::new(run.filter(|_| workload.verify), workload.bad_sectors_kept)?,
            workload: workload.clone(),
            plan,
            controller,
            started: None,
            phase: Phase::Load,
            sent_in_phase: 0,
            paused: 0,
            ending: None,
            unanswered: 0,
            in_flight: [None; Tag::COUNT],
            outstanding: 0,
            held: None,
            probes: Vec::new(),
            measured: Vec::with_capacity(Tag::COUNT),
            buffers,
            logger: None,
            usage: None,
        })
    }

    /// From now on logs each command that counts in the results, in place of any earlier log.
    pub fn log_latencies(&mut self) -> LatencyLog {
        let (logger, log) = Logger::new();
        self.logger = Some(logger);
        log
    }

    /// Takes the completions that there are, and refills the queue with one doorbell.
    /// It never blocks.
    pub fn step(&mut self, queue: &mut Queue) -> Step {
        if self.phase == Phase::Done {
            return Step::Done;
        }
        let mut reaped_at = None;
        let mut ended = queue.poll();
        // By its tag first: a completion that might be handed on whole would be copied whole.
        while let Some(tag) = ended.peek() {
            let Some(timed) = self.in_flight.get_mut(tag.index()).and_then(Option::take) else {
                self.record();
                return ended.next().map_or(Step::Worked, Step::Other);
            };
            let now = *reaped_at.get_or_insert_with(|| self.read_clock());
            let Some(done) = ended.next() else { break };
            self.reap(timed, done, now);
        }
        if reaped_at.is_none() && self.outstanding == self.plan.depth {
            return Step::Idle(None);
        }
        let now = reaped_at.unwrap_or_else(|| self.read_clock());
        // A queue is refilled first, so that the drive works while the statistics are kept.
        // A lone command may end sooner than that, and would be charged for them.
        if self.plan.depth == 1 {
            self.record();
        }
        let step = self.refill(queue, now);
        self.record();
        match step {
            Step::Idle(_) if reaped_at.is_some() => Step::Worked,
            step => step,
        }
    }

    /// A step that sends nothing, for a caller that wants the queue to itself for a while.
    pub fn step_down(&mut self, queue: &mut Queue) -> Step {
        let depth = std::mem::take(&mut self.plan.depth);
        let step = self.step(queue);
        self.plan.depth = depth;
        step
    }

    /// Leaves the time since the last command ended out of the run, its rates and its timetable.
    /// None may be outstanding.
    pub fn skip_time(&mut self) {
        let then = self.controller.now().as_nanos().saturating_sub(self.results.elapsed_nanos);
        self.started = self.started.map(|_| Timestamp::from_nanos(then));
    }

    /// Steps to the end, waiting as the queue's options say. Other completions are dropped.
    pub fn run(mut self, queue: &mut Queue) -> Results {
        loop {
            match self.step(queue) {
                Step::Done => return self.results,
                Step::Idle(Some(due)) if queue.outstanding() == 0 => self.controller.sleep(due),
                Step::Idle(due) => drop(queue.wait(due.unwrap_or(LONGEST_WAIT))),
                Step::Worked | Step::Other(_) => {}
            }
        }
    }

    /// Starts nothing more but the flush. Go on stepping until [`Step::Done`].
    pub fn stop(&mut self) {
        if !self.is_cut_short() {
            self.ending = Some(Ending::Stopped);
        }
    }

    /// What the job is busy with.
    pub fn phase(&self) -> Phase {
        self.phase
    }

    /// How much is done, from 0 to 1: of the load or, while reading back, of that.
    pub fn fraction(&self) -> f64 {
        let fraction = match (self.phase, self.workload.runtime) {
            (Phase::ReadBack, _) => self.sent_in_phase as f64 / self.schedule.cursor() as f64,
            (_, None) => self.schedule.fraction(),
            (_, Some(time)) => {
                self.schedule.fraction().max(self.results.elapsed().div_duration_f64(time))
            }
        };
        fraction.min(1.0)
    }

    /// The most commands that it keeps in flight, which may be fewer than the workload asks.
    pub fn depth(&self) -> usize {
        self.plan.depth
    }

    /// The bytes that a command moves.
    pub fn block_size(&self) -> u64 {
        self.plan.bytes(self.plan.block).into()
    }

    /// The results so far.
    pub fn results(&self) -> &Results {
        &self.results
    }

    /// The results, giving up the buffers.
    pub fn into_results(self) -> Results {
        self.results
    }

    fn is_cut_short(&self) -> bool {
        matches!(self.ending, Some(Ending::Stopped | Ending::Abandoned(_)))
    }

    fn abandon(&mut self, reason: impl fmt::Display) {
        if !matches!(self.ending, Some(Ending::Abandoned(_))) {
            self.ending = Some(Ending::Abandoned(reason.to_string()));
        }
    }

    /// Reads the clock, and charges the time since the last reading to the phase.
    fn read_clock(&mut self) -> u64 {
        let time = self.controller.now();
        let now = nanos(time.since(*self.started.get_or_insert(time)));
        let passed = now.saturating_sub(self.results.elapsed_nanos);
        self.results.elapsed_nanos = now;
        let (loading, reads) = (self.phase == Phase::Load, self.workload.share_of_reads());
        if loading && reads > 0 || self.phase == Phase::ReadBack {
            self.results.read.pass_time(passed);
        }
        if loading && reads < 100 {
            self.results.write.pass_time(passed);
        }
        if !loading {
            self.paused += passed;
        }
        now
    }
}
