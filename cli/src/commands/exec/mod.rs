//! `uahci exec`: unmodified SG_IO tools on drives that the kernel no longer has.

mod family;
mod text;

use std::ffi::OsString;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use clap::ValueHint;
use uahci_sat::{Endpoint, Policy, Server};

use self::family::Family;
use crate::args::Global;
use crate::error::{Context, Error, Exit, Result};
use crate::session::{Connect, Destroy, Disk, Label, Perishable, Session, Target, shield};
use crate::terminal::output;

/// A wait that is longer than this after the command's end gets an explanation.
const PATIENCE: Duration = Duration::from_secs(2);

/// Run smartctl, hdparm, sg3_utils or a script of them against drives
///
/// The command runs once. `{}` in its arguments becomes the drives' paths, which are also in
/// UAHCI_DEVICES, and the SG_IO calls that it and its children make on them go through uahci's
/// driver. The exit status is the command's.
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  uahci exec sim -- smartctl -x {}")]
pub struct Args {
    /// A port, a controller or a simulated drive
    #[arg(value_name = "TARGET", required = true)]
    targets: Vec<Target>,

    /// The program and its arguments
    #[arg(value_name = "COMMAND", last = true, required = true, value_hint = ValueHint::Other)]
    command: Vec<OsString>,

    #[command(flatten)]
    destroy: Destroy,

    #[command(flatten)]
    connect: Connect,
}

pub fn run(args: Args, global: &Global) -> Result<Exit> {
    let session = Session::new(global, &args.connect).guard().permit(&args.destroy).visiting();
    let mut disks = session.leave_signals().open(&args.targets)?;
    // A script counts on the order of the paths, so it gets all of them or none.
    if let Some(exit) = disks.missing.iter().map(|(_, error)| error.exit()).max() {
        return Err(Error::new(disks.finish(exit), "the command was not run"));
    }

    disks.open.iter().for_each(|disk| disk.warn_of_closing(Perishable::ToolsWork));
    let mut workers = Vec::new();
    let ran = serve(&args, disks.take(), &mut workers);
    let exits = workers.into_iter().map(|worker| worker.join().unwrap_or(Exit::Failed));
    let own = disks.finish(exits.max().unwrap_or_default());
    Ok(match (ran?, own) {
        (Ending { stopped_by: Some(signal), .. }, Exit::Interrupted(_)) => {
            Exit::Child(128 + signal)
        }
        // A failed flush or an incomplete trace must not hide behind the command's success.
        (Ending { status: 0, .. }, own) => own,
        (Ending { status, .. }, _) => Exit::Child(status),
    })
}

struct Ending {
    status: u8,
    stopped_by: Option<u8>,
}

fn serve(args: &Args, disks: Vec<Disk>, workers: &mut Vec<JoinHandle<Exit>>) -> Result<Ending> {
    let mut family = Family::new().or_unreachable("cannot catch signals")?;
    let names = disks.iter().enumerate().map(|(index, disk)| file_name(index, &disk.label));
    let (mut server, endpoints) = Server::new(names)?;
    let mut warn = text::without_repeats(output::warn);
    server.events().for_each(|event| warn(event.to_string()));
    if disks.iter().any(|disk| disk.label.is_simulated()) {
        let labels: Vec<_> = disks.iter().map(|disk| disk.label.to_string()).collect();
        output::note(format_args!("serving {}", labels.join(", ")));
    }

    let mut policy = Policy::default();
    (policy.interrupt, policy.own_timeouts) =
        (args.connect.interrupt, args.connect.timeout.is_some());
    let gives_up = Arc::new(AtomicBool::new(false));
    for (disk, endpoint) in disks.into_iter().zip(endpoints) {
        let gives_up = Arc::clone(&gives_up);
        let worker = thread::Builder::new().spawn(move || work(disk, endpoint, policy, &gives_up));
        workers.push(worker.or_unreachable("cannot start a thread")?);
    }
    family.adopt(&server.spawn(server.command(&args.command))?);

    let (mut stopped_by, mut ended, mut has_explained) = (None, None, false);
    loop {
        // Once we have gone, the caught calls fail on every file. So even a process that the
        // command leaves behind is waited for.
        let is_serving = server.is_in_use().map(|_| family.needs_service())?;
        server.events().for_each(|event| warn(event.to_string()));
        if !is_serving {
            server.dismiss();
            if workers.iter().all(JoinHandle::is_finished) {
                return Ok(Ending { status: family.status().unwrap_or(1), stopped_by });
            }
        }
        family.sleep(if is_serving { 200 } else { 5 });
        if let Some(signal) = family.attend() {
            stopped_by = Some(signal as u8);
            let is_second = gives_up.swap(true, Relaxed);
            if shield::is_up() {
                output::note(shield::REASON);
            } else if is_second {
                drop(server);
                let _ = signal_hook::low_level::emulate_default_handler(signal);
                return Err(Error::reported(Exit::Interrupted(signal as u8)));
            }
        }
        if family.status().is_some()
            && ended.get_or_insert_with(Instant::now).elapsed() > PATIENCE
            && !std::mem::replace(&mut has_explained, true)
        {
            output::note(match is_serving {
                true => "waiting for what the command has left running; Ctrl-C stops waiting",
                false if shield::is_up() => shield::REASON,
                false => "waiting for the drives to finish; Ctrl-C twice leaves at once",
            });
        }
    }
}

/// Each drive has a thread, so that a slow one holds up only the calls that are about it.
fn work(disk: Disk, endpoint: Endpoint, policy: Policy, gives_up: &AtomicBool) -> Exit {
    let (label, mut drive) = (disk.label, disk.drive.into_blocking());
    let failures =
        endpoint.serve(&mut drive, policy, || gives_up.load(Relaxed), text::teller(&label));
    let exits = failures.into_iter().map(|failure| Error::from(failure).about(&label).report());
    exits.max().unwrap_or_default().max(label.close(drive.into_queue()))
}

/// `0000:03:00.0-2`, or `sim` and the drive's place among the paths.
fn file_name(index: usize, label: &Label) -> String {
    if label.is_simulated() { format!("sim{index}") } else { label.name().replace('/', "-") }
}
