//! `uahci bench`: one workload on any number of drives at once.

mod args;
mod log;
mod plot;
mod text;

pub use args::Args;
use uahci::Queue;
use uahci_bench::{
    Cpus, Ending, Job, LatencyLog, Report, Results, Stats, Status, ThreadError, WorkloadError,
};
use uahci_health::cdl;
use uahci_text::units;

use crate::args::Global;
use crate::error::{Error, Exit, Result};
use crate::session::{Label, Session, stop};
use crate::terminal::out_file::OutFile;
use crate::terminal::output::{self, outln};
use crate::terminal::progress::Progress;

const PROGRESS_STEPS: u64 = 1000;

/// One drive and its job.
#[derive(Debug)]
struct Run {
    label: Label,
    queue: Queue,
    job: Job,
}

impl Run {
    fn results(&self) -> &Results {
        self.job.results()
    }

    /// The directions in which a command succeeded.
    fn directions(&self) -> impl Iterator<Item = (&'static str, &Stats)> + Clone {
        let both = [("read", self.results().read()), ("write", self.results().write())];
        both.into_iter().filter(|(_, stats)| stats.commands() > 0)
    }

    fn exit(&self) -> Exit {
        match self.results().ending() {
            Some(Ending::Stopped) => stop::exit(),
            Some(Ending::Abandoned(_)) if self.queue.offline().is_some() => Exit::Unreachable,
            _ => Exit::failed_if(!self.results().passed()),
        }
    }
}

pub fn run(args: Args, global: &Global) -> Result<Exit> {
    let workload = args.workload();
    workload.check().map_err(|error| misfit(&error))?;
    args.cpus_allowed.iter().try_for_each(Cpus::check)?;
    let plot = args.plot.as_deref().map(OutFile::open).transpose()?;
    // Tried before a drive is touched. How many files there will be is known only after that.
    log::open(args.write_lat_log.as_deref(), 1)?;

    let what = format!("the {} workload", args.rw);
    let session = Session::new(global, &args.connect).identify().polled_directly(args.wait);
    let session = if workload.writes() { session.destroy(&args.destroy, &what) } else { session };
    let mut disks = session.open(&args.targets)?;
    let stamped = disks.open.iter().filter_map(|disk| {
        Some((&disk.label, args.stamped_bytes(disk.drive.identity()?.capacity())))
    });
    Label::check_room(stamped, &format!("{what} with --verify"))
        .map_err(|error| error.hint("add --size 64M, or give the drives an image=FILE"))?;

    let (mut runs, mut exit) = (Vec::new(), Exit::Fine);
    let mut fit = Vec::new();
    for mut disk in disks.take() {
        let prepare = |(index, used)| disks.block_on(cdl::prepare(&mut disk.drive, index, used));
        match workload.descriptors().map(prepare) {
            Some(Err(error)) => exit = exit.max(disk.label.report(error.into())).max(disk.close()),
            _ => fit.push(disk),
        }
    }
    let (labels, queues): (Vec<_>, Vec<_>) =
        fit.into_iter().map(|disk| (disk.label, disk.drive.into_queue())).unzip();
    let jobs = Job::together(&workload, &queues);
    for ((label, queue), job) in labels.into_iter().zip(queues).zip(jobs) {
        match job {
            Ok(job) => runs.push(Run { label, queue, job }),
            Err(error) => exit = exit.max(label.report(misfit(&error))).max(label.close(queue)),
        }
    }
    if !runs.is_empty() {
        exit = exit
            .max(measure(&mut runs, plot, &args, global).unwrap_or_else(|error| error.report()));
    }
    for Run { label, queue, .. } in runs {
        exit = exit.max(label.close(queue));
    }
    Ok(disks.finish(exit))
}

fn measure(runs: &mut [Run], plot: Option<OutFile>, args: &Args, global: &Global) -> Result<Exit> {
    for run in runs.iter().filter(|run| run.job.depth() < args.iodepth as usize) {
        run.label.warn(format_args!(
            "running at depth {}, the most that this workload, drive and controller allow",
            run.job.depth()
        ));
    }
    let mut files = log::open(args.write_lat_log.as_deref(), runs.len())?;
    stop::check()?;

    let labels: Vec<_> = runs.iter().map(|run| run.label.clone()).collect();
    let (labels, mut bars) = (&labels, Vec::new());
    let show = move |index: usize, status: Status| {
        bars.extend(labels[bars.len()..].iter().map(Progress::new));
        let done = (status.fraction * PROGRESS_STEPS as f64) as u64;
        bars[index].update(done, PROGRESS_STEPS, || text::progress(&status));
    };
    let logs =
        runs.iter_mut().zip(&mut files).map(|(run, file)| (run.job.log_latencies(), file as _));
    let (ran, written) = LatencyLog::write_during(logs.collect(), || {
        uahci_bench::run_on_threads(
            runs.iter_mut().map(|run| (&mut run.job, &mut run.queue)).collect(),
            args.cpus_allowed.as_ref(),
            args.wait,
            |index| stop::requested() || labels[index].simulator_failed(),
            (!args.no_progress).then_some(show),
        )
    })?;
    ran?;

    // A simulator that broke down is reported at the end, and its drives have no result.
    if runs.iter().any(|run| run.label.simulator_failed()) {
        return Ok(Exit::Failed);
    }
    for run in runs.iter() {
        let json = || Report::new(run.label.name(), &args.workload(), &run.job, &run.queue);
        run.label.print(json, || text::report(run, args));
    }
    if runs.len() > 1 && !global.json {
        outln!("\n{}", text::summary(runs).trim_end());
    }
    if args.is_open_ended()
        && runs.iter().any(|run| run.results().elapsed() >= args::DEFAULT_RUNTIME)
    {
        let time = units::duration(args::DEFAULT_RUNTIME);
        output::note(format_args!("ended after {time}; --loops 1 covers the whole drive"));
    }
    let logged = files.into_iter().zip(written).map(log::finish).fold(Exit::Fine, Exit::max);
    if let Some(file) = plot {
        file.save(plot::svg(runs, args).as_bytes())?;
    }
    Ok(runs.iter().map(Run::exit).fold(logged, Exit::max))
}

impl From<ThreadError> for Error {
    fn from(error: ThreadError) -> Self {
        match error {
            ThreadError::Cpu(_) => Self::usage(error).hint("see `lscpu` for those that there are"),
            _ => Self::failed(error),
        }
    }
}

fn misfit(error: &WorkloadError) -> Error {
    match error {
        WorkloadError::Unsupported(_) | WorkloadError::Memory(_) | WorkloadError::Refused(_) => {
            Error::failed(error)
        }
        _ => Error::usage(error),
    }
}
