//! The threads that step the jobs. Progress is reported by another, so that a slow terminal never
//! shows up as latency.

use std::io;
use std::sync::Mutex;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use uahci::{Queue, Wait};

use crate::cpus::Cpu;
use crate::usage::Usage;
use crate::{Cpus, Job, Phase, Step};

const PUBLISH_EVERY: Duration = Duration::from_millis(100);
const REPORT_EVERY: Duration = Duration::from_millis(250);
/// A request to stop does not end a sleep.
const LONGEST_SLEEP: Duration = Duration::from_millis(100);

/// Why jobs could not be run as asked.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ThreadError {
    /// A thread cannot be kept on this CPU.
    #[error("CPU {0} is absent, offline or closed to this process")]
    Cpu(usize),
    /// The system refused this.
    #[error("cannot {0}: {1}")]
    System(&'static str, io::Error),
    /// A thread panicked.
    #[error("a thread of the benchmark died")]
    Died,
}

impl ThreadError {
    pub(crate) fn system<E: Into<io::Error>>(what: &'static str) -> impl Fn(E) -> Self {
        move |error| Self::System(what, error.into())
    }
}

/// How far a job has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Status {
    /// What it is doing.
    pub phase: Phase,
    /// As [`Job::fraction`].
    pub fraction: f64,
    /// For how long it has run.
    pub elapsed: Duration,
    /// The commands that succeeded.
    pub commands: u64,
    /// What they moved.
    pub bytes: u64,
    /// Failed commands, and sectors with the wrong data.
    pub problems: u64,
}

impl Status {
    fn of(job: &Job) -> Self {
        let results = job.results();
        Self {
            phase: job.phase(),
            fraction: job.fraction(),
            elapsed: results.elapsed(),
            commands: results.read().commands() + results.write().commands(),
            bytes: results.read().bytes() + results.write().bytes(),
            problems: results.failures().count() + results.mismatches().count(),
        }
    }
}

/// A drive, as its thread sees it.
struct Task<'a> {
    index: usize,
    job: &'a mut Job,
    queue: &'a mut Queue,
    status: &'a Mutex<Status>,
    publish_at: Duration,
}

impl Task<'_> {
    fn publish(&mut self) {
        let elapsed = self.job.results().elapsed();
        if (elapsed >= self.publish_at || self.job.phase() == Phase::Done)
            && let Ok(mut status) = self.status.try_lock()
        {
            *status = Status::of(self.job);
            self.publish_at = elapsed + PUBLISH_EVERY;
        }
    }
}

/// Runs every job to its end, on a thread for each of `cpus`, or on one that is not pinned.
///
/// The threads spin unless `wait` is [`Wait::Interrupt`], which the queues must have been opened
/// with. `stop` and `progress` get a job's place in `jobs`. The first is asked before every step;
/// the second is called on this thread, four times a second.
pub fn run_on_threads(
    jobs: Vec<(&mut Job, &mut Queue)>,
    cpus: Option<&Cpus>,
    wait: Wait,
    stop: impl Fn(usize) -> bool + Sync,
    mut progress: Option<impl FnMut(usize, Status)>,
) -> Result<(), ThreadError> {
    let cpus: Vec<Option<Cpu>> = match cpus {
        Some(cpus) => cpus.0.iter().copied().map(Some).take(jobs.len()).collect(),
        None => vec![None],
    };
    let statuses: Vec<_> = jobs.iter().map(|(job, _)| Mutex::new(Status::of(job))).collect();
    let mut shares: Vec<Vec<Task<'_>>> = cpus.iter().map(|_| Vec::new()).collect();
    for (index, ((job, queue), status)) in jobs.into_iter().zip(&statuses).enumerate() {
        let task = Task { index, job, queue, status, publish_at: Duration::ZERO };
        shares[index % cpus.len()].push(task);
    }

    thread::scope(|scope| {
        // Nothing is sent: the channel closes when the last thread ends.
        let (alive, ended) = mpsc::channel::<()>();
        let mut threads = Vec::new();
        for (tasks, cpu) in shares.into_iter().zip(cpus) {
            let (alive, stop) = (alive.clone(), &stop);
            let thread =
                thread::Builder::new().name("bench".into()).spawn_scoped(scope, move || {
                    let _alive = alive;
                    cpu.map_or(Ok(()), Cpu::pin).map(|()| measure(tasks, wait, stop))
                });
            threads.push(thread.map_err(ThreadError::system("start a thread"))?);
        }
        drop(alive);

        while let Some(progress) = &mut progress
            && ended.recv_timeout(REPORT_EVERY) == Err(RecvTimeoutError::Timeout)
        {
            for (index, status) in statuses.iter().enumerate() {
                let Ok(status) = status.lock().map(|status| *status) else { continue };
                progress(index, status);
            }
        }
        threads.into_iter().try_for_each(|thread| thread.join().unwrap_or(Err(ThreadError::Died)))
    })
}

/// Not generic, so that it is compiled here, and optimised whether or not the caller is.
fn measure(mut tasks: Vec<Task<'_>>, wait: Wait, stop: &dyn Fn(usize) -> bool) {
    let usage = Usage::over(|| work(tasks.iter_mut().collect(), wait, stop));
    tasks.iter_mut().for_each(|task| task.job.usage = usage);
}

fn work(mut tasks: Vec<&mut Task<'_>>, wait: Wait, stop: &dyn Fn(usize) -> bool) {
    while !tasks.is_empty() {
        let mut idle_for = LONGEST_SLEEP;
        tasks.retain_mut(|task| {
            if stop(task.index) {
                task.job.stop();
            }
            match task.job.step(task.queue) {
                Step::Idle(due) => idle_for = idle_for.min(due.unwrap_or(LONGEST_SLEEP)),
                _ => {
                    idle_for = Duration::ZERO;
                    task.publish();
                }
            }
            task.job.phase() != Phase::Done
        });
        if wait == Wait::Interrupt && !idle_for.is_zero() {
            sleep(&mut tasks, idle_for);
        }
    }
}

/// Sleeps until an interrupt of any of the drives, for `longest` at most.
fn sleep(tasks: &mut [&mut Task<'_>], longest: Duration) {
    let safe = tasks.iter_mut().map(|task| task.queue.prepare_sleep());
    let time = safe.fold(longest, Duration::min);
    let interrupts = tasks.iter().filter_map(|task| task.queue.interrupt_fd());
    let mut fds: Vec<_> =
        interrupts.map(|fd| PollFd::from_borrowed_fd(fd, PollFlags::IN)).collect();
    if let (false, Ok(timeout)) = (time.is_zero(), Timespec::try_from(time)) {
        // Whatever ends the sleep, a signal included, the next step finds out what is new.
        let _ = poll(&mut fds, Some(&timeout));
    }
}
