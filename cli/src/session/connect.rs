//! The options of every command that opens a drive.

use std::path::PathBuf;
use std::time::Duration;

use clap::builder::TypedValueParser;
use uahci::{Options, Recovery, Route, Timeouts};
use uahci_health::drivedb::Database;

use crate::args::choice::{self, named};
use crate::args::parse::{self, Parsed};
use crate::error::{Error, Result};
use crate::terminal::output;

const HEADING: &str = "Drive options";

#[derive(Clone, Debug, clap::Args)]
#[command(about = None, long_about = None)]
pub struct Connect {
    /// How long an ordinary command or a flush may take [default: 30s, and 60s for a flush]
    #[arg(help_heading = HEADING, long, value_name = "TIME", value_parser = timeout)]
    pub timeout: Option<Duration>,

    /// The strongest step that may be taken to bring back a port that has stopped
    #[arg(help_heading = HEADING, long, value_name = "STEP", default_value = "link-reset")]
    #[arg(value_parser = recoveries())]
    recovery: Recovery,

    /// End a background SCT Write Same, if one is running, rather than stop
    #[arg(help_heading = HEADING, long)]
    pub interrupt: bool,

    /// The drive database: a FILE, +FILE before the installed one, or `none` [default: what
    /// UAHCI_DRIVEDB names, or smartmontools' if it is installed]
    #[arg(help_heading = HEADING, long, value_name = "FILE", value_hint = clap::ValueHint::FilePath)]
    drivedb: Option<PathBuf>,

    /// The socket of `uahci serve` [default: UAHCI_SOCKET, else where the server puts it]
    #[arg(help_heading = HEADING, long, value_name = "PATH", value_hint = clap::ValueHint::FilePath)]
    pub socket: Option<PathBuf>,
}

/// The parser of `--route`.
pub fn routes() -> impl TypedValueParser<Value = Route> {
    choice::of([
        (Route::Smart, named("smart", "SMART READ LOG and SMART WRITE LOG")),
        (Route::Gpl, named("gpl", "READ LOG EXT and WRITE LOG EXT")),
    ])
}

fn recoveries() -> impl TypedValueParser<Value = Recovery> {
    use Recovery::{ControllerReset, LinkReset, Override, Restart, SharedControllerReset};
    let alone = "Reset the controller, unless another of its ports is open";
    let shared = "Reset the controller even then, which fails the other ports' commands";
    choice::of([
        (Restart, named("restart", "Stop and start the port's command engine")),
        (Override, named("override", "The same as restart: a busy drive needs a link reset")),
        (LinkReset, named("link-reset", "Reset the link and the drive (COMRESET)")),
        (ControllerReset, named("controller-reset", alone)),
        (SharedControllerReset, named("shared-controller-reset", shared)),
    ])
}

impl Connect {
    pub(super) fn database(&self) -> Result<Database> {
        Self::database_at(self.drivedb.clone())
    }

    /// A file that is named and cannot be read is a mistake. A broken one costs only its entries.
    pub fn database_at(named: Option<PathBuf>) -> Result<Database> {
        let by_variable = std::env::var_os("UAHCI_DRIVEDB").filter(|it| !it.is_empty());
        let named = named.or(by_variable.map(PathBuf::from));
        let (database, errors) = Database::chosen(named.as_deref()).map_err(|error| {
            Error::usage(error).hint("name a drive database that exists, or `none`")
        })?;
        for error in errors {
            output::warn(format_args!("this drive database is not used: {error}"));
        }
        Ok(database)
    }

    pub(super) fn options(&self) -> Options {
        let mut timeouts = Timeouts::default();
        if let Some(timeout) = self.timeout {
            (timeouts.command, timeouts.flush) = (timeout, timeout);
        }
        Options::new().timeouts(timeouts).recovery(self.recovery)
    }
}

fn timeout(text: &str) -> Parsed<Duration> {
    match parse::duration(text)? {
        Duration::ZERO => Err("no command ends in no time; write it like 500ms or 30s".into()),
        time => Ok(time),
    }
}
