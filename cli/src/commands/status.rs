//! `uahci status`.

use std::path::PathBuf;

use clap::ValueHint;
use uahci_serve::{BayStatus, State};

use crate::args::Global;
use crate::error::{Exit, Result};
use crate::terminal::output::{self, outln};
use crate::terminal::style;
use crate::terminal::table::Table;

/// Show each port of `uahci serve`: its drive, who has it, and how far that has got
///
/// It shows what the server knows, and sends no drive anything.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The server's socket [default: UAHCI_SOCKET, else where `uahci serve` puts it]
    #[arg(long, value_name = "PATH", value_hint = ValueHint::FilePath)]
    socket: Option<PathBuf>,
}

pub fn run(args: Args, global: &Global) -> Result<Exit> {
    let bays = uahci_serve::status(args.socket.as_deref())?;
    if global.json {
        bays.iter().for_each(output::json);
        return Ok(Exit::Fine);
    }
    let titles =
        ["Bay", "State", "Model", "Serial", "SMART", ">Temp", "Holder", "Step", ">Done", ">Errors"];
    let mut table = Table::new(titles);
    for bay in &bays {
        table.row(row(bay));
    }
    outln!("{}", table.to_string().trim_end());
    if bays.iter().any(|bay| bay.simulated) {
        outln!("{}", style::dim("The drives at sim0, sim1 and so on are simulated."));
    }
    Ok(Exit::Fine)
}

fn row(bay: &BayStatus) -> [String; 10] {
    let job = bay.job.as_ref();
    let state = match bay.state {
        State::Stuck | State::Removed => style::bad(bay.state),
        State::Empty => style::dim(bay.state),
        state => state.to_string(),
    };
    [
        Some(bay.target.clone()),
        Some(state),
        bay.model_name.clone(),
        bay.serial_number.clone(),
        bay.smart_status.map(|it| if it.passed { "ok".into() } else { style::bad("FAILING") }),
        bay.temperature.map(|it| it.to_string()),
        bay.holder.as_ref().map(|it| format!("{} ({})", it.command, it.pid)),
        job.map(ToString::to_string),
        job.and_then(|it| it.percent).map(|percent| format!("{}%", percent.floor())),
        job.map(|it| if it.errors > 0 { style::bad(it.errors) } else { "0".into() }),
    ]
    .map(Option::unwrap_or_default)
}
