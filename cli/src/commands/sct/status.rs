//! `uahci sct status`.

use uahci::Route;
use uahci::ata::smart::Health;
use uahci::ata::{SctCode, sct};
use uahci_health::Content;

use super::Drives;
use crate::args::Global;
use crate::error::{Error, Exit, Result};

pub(super) fn run(drives: &Drives, global: &Global) -> Result<Exit> {
    let session = drives.session(global).options(|options| options.auto_sense(false));
    Ok(session.open(&drives.targets)?.each(async |disk| {
        let status = match disk.drive.sct_status().await {
            Err(uahci::Error::Command(error)) if error.is_abort() => {
                return Err(unsupported(disk.drive.sct_route()));
            }
            other => other?,
        };
        let is_served = disk.drive.queue().controller().is_served();
        let failed =
            status.health() == Some(Health::Failed) || is_served && has_failed_to_fill(&status);
        disk.label.show(&[Content::SctStatus(status).into()]);
        Ok(Exit::failed_if(failed))
    }))
}

/// This is where the verdict of a detached fill is found. With no server, `write-same` has given it.
fn has_failed_to_fill(status: &sct::Status) -> bool {
    const WRITE_SAME: u16 = 2;
    status.action_code() == WRITE_SAME
        && ![SctCode::SUCCESS, SctCode::RUNNING].contains(&status.extended_status())
}

/// IDENTIFY would tell which routes the drive has, but it would also end a background run.
fn unsupported(route: Route) -> Error {
    let (this, other) = match route {
        Route::Smart => ("SMART", "gpl"),
        Route::Gpl => ("GPL", "smart"),
    };
    Error::failed(format!(
        "the drive does not support SCT through {this}: it aborted the read of SCT Status"
    ))
    .hint(format!("if `uahci report` lists SCT for this drive, try --route {other}"))
}
