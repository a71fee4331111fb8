//! `uahci self-test`: start, follow and abort a drive's test of itself, and show the result.

use clap::ArgGroup;
use uahci::SelfTest::{self, Conveyance, Extended, Short};
use uahci::ata::smart::SelfTestStatus;
use uahci_health::self_test;
use uahci_text::units;

use crate::args::Global;
use crate::args::choice::{self, named};
use crate::error::{Error, Exit, Result};
use crate::session::{Connect, Disk, Perishable, Session, Target, stop};
use crate::terminal::progress::Progress;

/// Start, follow or abort a self-test, or show the results so far
///
/// All drives are tested at once. The exit status is 1 if the latest test failed, or if one that
/// was followed did not pass.
#[derive(Debug, clap::Args)]
#[command(group = ArgGroup::new("action"))]
pub struct Args {
    /// The drives
    #[arg(value_name = "TARGET", required = true)]
    targets: Vec<Target>,

    /// Start a test, and follow it to its end
    #[arg(long, value_name = "TEST", ignore_case = true, group = "action")]
    #[arg(value_parser = choice::of([
        (Short, named("short", "The electronics and a sample of the medium, in about two minutes")),
        (Extended, named("extended", "The whole medium").alias("long")),
        (Conveyance, named("conveyance", "A search for damage in transport")),
    ]))]
    start: Option<SelfTest>,

    /// Leave as soon as the test has started. Closing a controller can reset it and end the test
    #[arg(long, requires = "start", conflicts_with_all = ["follow", "abort"])]
    no_wait: bool,

    /// Follow the running test to its end
    #[arg(long, conflicts_with = "abort")]
    follow: bool,

    /// End the running test
    #[arg(long, group = "action")]
    abort: bool,

    #[command(flatten)]
    connect: Connect,
}

pub fn run(args: Args, global: &Global) -> Result<Exit> {
    let disks = Session::new(global, &args.connect).identify().open(&args.targets)?;
    Ok(disks.all_at_once(async |disk| work(&args, disk).await))
}

async fn work(args: &Args, disk: &mut Disk) -> Result<Exit> {
    let test = args.start;
    let (data, mut status) = self_test::begin(&mut disk.drive, test).await.map_err(explain)?;
    if test.is_none() && (args.follow || args.abort) && !status.in_progress() {
        disk.label.warn("no self-test is running");
        disk.warn_of_opening(Perishable::SelfTest);
    } else if args.abort {
        disk.drive.abort_self_test().await?;
        status = disk.drive.self_test_status().await?;
    }

    let follows =
        if args.start.is_some() { !args.no_wait } else { args.follow && status.in_progress() };
    if follows {
        let time = test.and_then(|test| self_test::duration(test, &data));
        status = follow(disk, time.map(units::duration)).await?;
    }
    let log = self_test::log(&mut disk.drive).await.inspect_err(|error| {
        disk.label.warn(format_args!("cannot read the self-test log: {error}"));
    });
    disk.label.show(&self_test::sections(status, data, log.ok()));
    if status.in_progress() {
        disk.warn_of_closing(Perishable::SelfTest);
    }
    if follows && status.in_progress() {
        return Err(stop::interrupted(format!("interrupted; the self-test is still {status}"))
            .hint("unless closing the controller resets it; return with --follow, or --abort"));
    }
    // A pass is too little to turn a bay green.
    if follows && status.failed() {
        disk.label.post_outcome("self-test", "failed");
    }
    Ok(Exit::failed_if(if follows { !status.passed() } else { status.failed() }))
}

async fn follow(disk: &mut Disk, time: Option<String>) -> Result<SelfTestStatus> {
    let detail = match time {
        Some(time) => format!("self-test running; the drive expects {time} in all"),
        None => "self-test running".into(),
    };
    let mut line = Progress::new(&disk.label);
    line.announce(&detail);
    let watch = |read: std::result::Result<SelfTestStatus, _>| match read {
        Ok(status) => {
            disk.label.post("self-test", 1.0 - f64::from(status.remaining_percent()) / 100.0);
            line.update((100 - status.remaining_percent()).into(), 100, || detail.clone())
        }
        Err(error) => {
            disk.label.warn(format_args!("cannot read the status, and will try again: {error}"))
        }
    };
    Ok(self_test::follow(&mut disk.drive, watch, stop::requested).await?)
}

fn explain(error: self_test::Error) -> Error {
    match error {
        self_test::Error::Drive(error) => error.into(),
        self_test::Error::Running(_) => {
            Error::usage(error).hint("wait for it with --follow, or end it with --abort")
        }
        self_test::Error::SmartDisabled => Error::failed(error).hint(
            "turn it on with `uahci raw TARGET --command 0xb0 --feature 0xd8 --lba 0xc24f00`",
        ),
        _ => Error::failed(error),
    }
}
