//! `uahci sct status`.

use uahci::Route;
use uahci::ata::smart::Health;

use super::Drives;
use crate::args::Global;
use crate::error::{Error, Exit, Result};
use crate::{pages, session};

pub(super) fn run(drives: &Drives, global: &Global) -> Result<Exit> {
    let route = drives.route.map(Route::from);
    let session = drives.session(global).options(|options| options.auto_sense(false));
    Ok(session.open(&drives.targets)?.each(async |disk| {
        let status = match session::read_sct_status(disk, route).await {
            Err(uahci::Error::Command(error)) if error.is_abort() => {
                return Err(unsupported(route));
            }
            other => other?,
        };
        let section = pages::sct::status(&status);
        disk.label.print(|| section.json(), || section.to_string());
        Ok(Exit::failed_if(status.health() == Some(Health::Failed)))
    }))
}

fn unsupported(route: Option<Route>) -> Error {
    let through = match route {
        Some(Route::Smart) => " through SMART",
        Some(Route::Gpl) => " through GPL",
        None => "",
    };
    let error = Error::failed(format!(
        "the drive does not support SCT{through}: it aborted the read of SCT Status"
    ));
    if route.is_some() { error.hint("without --route, both routes are tried") } else { error }
}
