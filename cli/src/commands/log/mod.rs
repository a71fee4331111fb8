//! `uahci log`.

mod place;
mod read;

use uahci::Route;
use uahci::ata::Identify;

use crate::args::Global;
use crate::error::{Error, Exit, Result};
use crate::session::{Connect, Disk, Session, Target};
use crate::{logs, pages};

/// List a drive's SMART and General Purpose logs, or read any of them
#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, clap::Subcommand)]
enum Command {
    /// Show which logs a drive has, and their lengths
    List {
        /// The drives
        #[arg(value_name = "TARGET", required = true)]
        targets: Vec<Target>,

        #[command(flatten)]
        connect: Connect,
    },
    Read(read::Args),
}

pub fn run(args: Args, global: &Global) -> Result<Exit> {
    match args.command {
        Command::List { targets, connect } => {
            Ok(Session::new(global, &connect).identify().open(&targets)?.each(list))
        }
        Command::Read(args) => read::run(&args, global),
    }
}

async fn list(disk: &mut Disk) -> Result<Exit> {
    let identity = identity(disk)?;
    let gpl = logs::directory(&mut disk.drive, &identity, Route::Gpl).await?;
    let smart = logs::directory(&mut disk.drive, &identity, Route::Smart).await?;
    if gpl.is_none() && smart.is_none() {
        return Err(Error::failed("the drive does not support a log directory")
            .hint("`uahci log read` may still find logs 01h and 06h, which are older than it"));
    }
    let section = pages::directory::directories(gpl.as_ref(), smart.as_ref());
    disk.label.print(|| section.json(), || section.text());
    Ok(Exit::Fine)
}

fn identity(disk: &Disk) -> Result<Identify> {
    Ok(disk.drive.identity().cloned().ok_or(uahci::Refusal::NotIdentified)?)
}
