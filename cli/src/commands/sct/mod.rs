//! `uahci sct`: SMART Command Transport.

mod erc;
mod feature;
mod status;
mod write_same;

use uahci::Route;
use uahci_health::settings::rejection;
use uahci_health::{Content, Section};

use crate::args::Global;
use crate::error::{Exit, Result};
use crate::session::{Connect, Disk, Session, Target, routes};

/// SCT: status, temperature history, recovery time limits, features and Write Same
#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, clap::Subcommand)]
enum Command {
    /// Show SCT Status: temperatures, and how the last SCT command is going or went
    ///
    /// This sends one command and nothing before it, so it neither wakes the drive nor ends a
    /// background Write Same.
    Status(Drives),
    /// Plot the temperatures that the drive has logged
    History(Drives),
    Erc(erc::Args),
    Feature(feature::Args),
    WriteSame(write_same::Args),
}

/// The drives of an SCT command, and the way to them.
#[derive(Debug, clap::Args)]
#[command(about = None, long_about = None)]
struct Drives {
    /// The drives
    #[arg(value_name = "TARGET", required = true)]
    targets: Vec<Target>,

    /// The commands that carry SCT [default: smart, or gpl if the drive has only that]
    #[arg(long, ignore_case = true, value_parser = routes())]
    route: Option<Route>,

    #[command(flatten)]
    connect: Connect,
}

impl Drives {
    fn session<'a>(&'a self, global: &'a Global) -> Session<'a> {
        Session::new(global, &self.connect).sct_route(self.route)
    }
}

pub fn run(args: Args, global: &Global) -> Result<Exit> {
    match &args.command {
        Command::Status(drives) => status::run(drives, global),
        Command::History(drives) => history(drives, global),
        Command::Erc(args) => erc::run(args, global),
        Command::Feature(args) => feature::run(args, global),
        Command::WriteSame(args) => write_same::run(args, global),
    }
}

fn history(drives: &Drives, global: &Global) -> Result<Exit> {
    Ok(drives.session(global).identify().open(&drives.targets)?.each(async |disk| {
        disk.label.show(&[Content::History(disk.drive.temperature_history().await?).into()]);
        Ok(Exit::Fine)
    }))
}

/// A setting that did not take is a failure.
fn show_setting(disk: &Disk, section: Section) -> Exit {
    let failed = !section.warnings().is_empty();
    disk.label.show(&[section]);
    Exit::failed_if(failed)
}
