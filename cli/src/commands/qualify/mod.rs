//! `uahci qualify`: a plan on many drives at once.

mod display;
pub(super) mod lab;
mod notice;
mod watch;

use std::path::{Path, PathBuf};

use clap::ValueHint;
use uahci::ata::Identify;
use uahci::executor::join;
use uahci_qualify::{Candidate, ErrorKind, Expected, Plan, Qualification, Verdict};

use self::display::Display;
use crate::args::{Global, parse};
use crate::error::{Error, Exit, Result};
use crate::session::{Connect, Destroy, Disk, Disks, Label, Session, Target, stop};
use crate::terminal::{output, style};
use crate::views::{report, verdicts};

/// Run a test plan on many drives at once, and keep the verdicts with their evidence
///
/// DIR gets results.jsonl, a journal that is synced as the run goes, and from it report.html,
/// junit.xml, metrics.prom and ocp.jsonl. The exit status is 0 only if every drive was reached
/// and finished, and none failed.
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  uahci qualify quick sim:hdd,ports=4 --out first-look
  uahci qualify burn-in sim:hdd,sectors=65536 --out trial --destroy all
  uahci qualify burn-in --print-plan > mine.toml
  uahci qualify mine.toml 03:00.0 04:00.0 --out rack-7 --destroy all")]
pub struct Args {
    /// A TOML file of up to 1 MiB, or a built-in plan: `quick` (read-only) or `burn-in` (destructive)
    #[arg(value_name = "PLAN", value_hint = ValueHint::FilePath)]
    plan: PathBuf,

    /// The drives to test
    #[arg(value_name = "TARGET", required_unless_present = "print_plan")]
    targets: Vec<Target>,

    /// A new or empty folder for the results
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    #[arg(required_unless_present = "print_plan")]
    out: Option<PathBuf>,

    /// Go on with the run in DIR. Drives are known by their serial numbers, on whatever port
    #[arg(long)]
    resume: bool,

    /// As --resume, but a failed drive starts again. Its earlier failure stays in the results
    #[arg(long)]
    retry: bool,

    /// How many drives must be there, or a file with the serial number of each on a line. Any other
    /// drive is refused, and a missing one counts as not reached
    #[arg(long, value_name = "N|FILE", value_hint = ValueHint::FilePath)]
    expect: Option<PathBuf>,

    /// Test each drive that is in the targets' bays or is inserted later, until Ctrl-C
    #[arg(long, conflicts_with = "expect")]
    watch: bool,

    /// With --watch and --destroy all, also take a drive that holds a partition table or a file
    /// system, or cannot be read to tell
    #[arg(long, requires = "watch")]
    overwrite: bool,

    /// Check the plan and print it, as a starting point for one's own
    #[arg(long, conflicts_with_all = ["targets", "out", "resume", "retry", "expect", "watch"])]
    print_plan: bool,

    #[command(flatten)]
    destroy: Destroy,

    #[command(flatten)]
    connect: Connect,

    #[command(flatten)]
    lab: lab::LabArgs,
}

pub fn run(args: Args, global: &Global) -> Result<Exit> {
    let plan = Plan::load(&args.plan).map_err(|error| advise_on_plan(error.into(), &args.plan))?;
    let Some(folder) = &args.out else {
        output::bytes(plan.text().as_bytes());
        return Ok(Exit::Fine);
    };
    let title = format!("the plan {}", args.plan.display());
    let destructive = plan.destructive_step().map(|step| format!("the step `{step}`"));
    if let Some(step) = destructive.as_ref().filter(|_| args.destroy.is_empty()) {
        return Err(Error::usage(format!("{step} of {title} destroys data"))
            .hint("add --destroy SERIAL for each drive, or --destroy all; no drive was touched"));
    }
    let lab = args.lab.read()?;
    if args.watch {
        return watch::run(&args, &plan, folder, lab, global);
    }
    let expected = args.expect.as_ref().map(Expected::load).transpose();
    let expected = expected.map_err(|error| Error::from(error).about("--expect"))?;
    let mut qualification = match (args.retry, args.resume) {
        (true, _) => Qualification::retry(plan.clone(), folder),
        (_, true) => Qualification::resume(plan.clone(), folder),
        _ => Qualification::new(plan.clone(), folder),
    }?;
    expected.into_iter().for_each(|drives| qualification.expect(drives));
    if let Some(journal) = qualification.mended_journal() {
        output::note(format_args!("{}: dropping an unfinished last line", journal.display()));
    }
    qualification.describe_with(describe);

    let mut disks = Session::new(global, &args.connect).open(&args.targets)?;
    let filling = qualification.left_filling();
    let mut all =
        greet(&mut disks, |name| args.connect.interrupt || filling.iter().any(|it| it == name));
    if all.is_empty() {
        return Ok(disks.finish(Exit::Fine));
    }
    let capacity = async |it: &mut Candidate| it.identify().await.map(Identify::capacity);
    let capacities = disks.block_on(join(all.iter_mut().map(|(_, it)| capacity(it))));
    // A drive that has not identified itself is never written.
    let known = all.iter_mut().zip(&capacities).filter(|(_, capacity)| capacity.is_some());
    let mut known: Vec<_> = known.map(|((label, it), _)| (&*label, it.drive_mut())).collect();
    if let Some(step) = &destructive {
        args.destroy.require(&mut known, step)?;
    }
    let stamped = capacities.iter().flatten().map(|&capacity| plan.stamped_bytes(capacity));
    Label::check_room(known.iter().map(|it| it.0).zip(stamped), &title).map_err(|error| {
        error.hint("make them small, as in sim,sectors=65536, or give them an image=FILE")
    })?;
    stop::check()?;

    if let Some(file) = &args.lab.bays {
        let nameless = all.iter().map(|it| &it.0).filter(|it| lab.bay(it.name()).is_none());
        nameless.for_each(|label| label.warn(format_args!("{} has no bay for it", file.display())));
    }
    qualification.set_lab(lab);
    disks.missing.iter().for_each(|(label, error)| qualification.add_unreachable(label, error));
    let labels: Vec<_> = all.iter().map(|(label, _)| label.clone()).collect();
    all.into_iter().for_each(|(_, candidate)| qualification.add(candidate));
    for (label, reason) in &disks.vacant {
        output::note(format_args!("{label}: {reason}"));
        qualification.add_vacant(label, reason);
    }
    let absent = qualification.roll_call()?;
    let absent = absent.iter().map(|(name, why)| Error::unreachable(why).about(name).report());
    let exit = absent.max().unwrap_or_default();
    let mut display = Display::new();
    let ended = qualification.run(stop::poll, |drive, news| {
        let label = labels.iter().find(|label| label.name() == drive.target());
        label.and_then(Label::notice).inspect(|it| notice::post(it, drive, &news));
        display.show(drive.position(), drive, news);
    });
    let shown = display.finish();
    let Some(run) = ended.as_ref().map_or_else(|error| error.run(), Some) else {
        return ended.map(|_| Exit::Fine).map_err(Error::from);
    };
    let exit = disks.finish(shown.max(exit)).max(Exit::failed_if(run.count(Verdict::Failed) > 0));
    verdicts::print(std::slice::from_ref(run), &run.tally(), run.page(), global.json);
    let unfinished = run.count(Verdict::Incomplete) > 0;
    Ok(exit.max(match ended {
        Err(error) => Error::from(error).report(),
        Ok(_) if stop::requested() && unfinished => {
            stop::interrupted("interrupted").hint("to go on, add --resume").report()
        }
        Ok(_) if unfinished => Error::failed("some drives have not finished the plan")
            .hint("to go on, see to the reasons, then name their targets and add --resume")
            .report(),
        Ok(_) => Exit::Fine,
    }))
}

fn describe(snapshot: &uahci_health::Snapshot) -> String {
    style::strip(&report::text(snapshot))
}

/// The guard comes once the drives are candidates, so that a fault in it counts like any other.
fn greet(disks: &mut Disks, may_interrupt: impl Fn(&str) -> bool) -> Vec<(Label, Candidate)> {
    let mut all: Vec<_> = disks.open.drain(..).map(candidate).collect();
    let guard = async |(label, candidate): &mut (Label, Candidate)| {
        let (drive, interrupt) = (candidate.drive_mut(), may_interrupt(label.name()));
        match Disk::guard(label, drive, None, interrupt).await {
            Err(error) if error.exit() != Exit::Usage && drive.queue().offline().is_none() => {
                Disk::guard(label, drive, None, interrupt).await.map_err(|_| error)
            }
            guarded => guarded,
        }
    };
    let guarded = disks.block_on(join(all.iter_mut().map(guard)));
    let keep = |(drive, guarded): ((Label, Candidate), Result<_>)| {
        guarded.map_err(|error| disks.leave_out(drive.0.clone(), error)).ok().map(|_| drive)
    };
    all.into_iter().zip(guarded).filter_map(keep).collect()
}

fn candidate(Disk { label, drive, .. }: Disk) -> (Label, Candidate) {
    let (candidate, own) = (Candidate::new(label.name(), drive), label.clone());
    match label.is_simulated() {
        true => (label, candidate.simulated(move || own.simulator_failed())),
        false => (label, candidate),
    }
}

fn advise_on_plan(error: Error, path: &Path) -> Error {
    match parse::closest(&path.to_string_lossy(), Plan::built_in()) {
        _ if path.exists() || path == Path::new("-") => error,
        Some(near) => error.hint(format!("did you mean the built-in plan `{near}`?")),
        None => error.hint("the plan comes first: a TOML file, `quick` or `burn-in`"),
    }
}

impl From<uahci_qualify::Error> for Error {
    fn from(error: uahci_qualify::Error) -> Self {
        let room = "make room, then run the same command with --resume";
        let hint = match error.kind() {
            ErrorKind::JournalNotWritten => return Self::failed(error).hint(room),
            ErrorKind::ReportNotWritten => {
                return Self::failed(error).hint(format!("the journal is safe; {room}"));
            }
            ErrorKind::EarlierRun => "add --resume to go on with it, or choose another --out",
            ErrorKind::NotEmpty => "give --out a new or an empty folder",
            ErrorKind::NoJournal => "to start a new run, leave out --resume and --retry",
            ErrorKind::DamagedLine => "delete that line to go on without it",
            ErrorKind::NewerJournal => "resume with the uahci that started the run",
            ErrorKind::OtherPlan => {
                "resume with the plan that it began with, which is `plan_text` in the first line \
                 of results.jsonl, or choose another --out"
            }
            ErrorKind::Watched => "add --watch to go on with it; no drive was touched",
            ErrorKind::Unexpected => "nothing was changed; check the targets, or correct --expect",
            ErrorKind::DriveChanged => "resume without it, and test it anew with another --out",
            _ => return Self::usage(error),
        };
        Self::usage(error).hint(hint)
    }
}
