//! The check that keeps a command line from silently ending a background SCT Write Same.

use uahci::ata::sct::{DriveState, Status};
use uahci::ata::{Command, LogAddress, PAGE_SIZE, SctCode};
use uahci::{Payload, Route};

use super::Disk;
use crate::error::{Error, Result};

const WRITE_SAME: u16 = 2;

/// Reads SCT Status, and fails if a command runs in the background, or with `interrupt` ends it.
///
/// Like any command, the read destroys sense data that the drive was holding.
pub(super) async fn check(disk: &mut Disk, route: Option<Route>, interrupt: bool) -> Result<()> {
    disk.sct_status = match read_status(disk, route).await {
        Ok(status) => status,
        Err(_) if interrupt && disk.drive.queue().offline().is_none() => None,
        Err(error) => return Err(Error::from(error).about("reading SCT Status")),
    };
    let Some(status) = disk.sct_status.as_ref().filter(|status| is_running(status)) else {
        return Ok(());
    };
    let what = match status.action_code() {
        WRITE_SAME => "SCT Write Same".into(),
        action => format!("SCT command (action {action:04X}h)"),
    };
    let lba = status.lba_field();
    if !interrupt {
        return Err(Error::usage(format!(
            "a background {what} is in progress, at LBA {lba}, and any other command would end it"
        ))
        .hint("follow it with `uahci sct status`, or add --interrupt to end it"));
    }
    disk.label.warn(format_args!("interrupting the background {what} at LBA {lba}"));
    disk.drive.identify().await?;
    Ok(())
}

/// A drive without SCT may answer the read with anything, all ones included.
fn is_running(status: &Status) -> bool {
    status.in_progress() && (status.is_known_format() || status.state() == DriveState::SCT_COMMAND)
}

/// `None` if the drive aborts the read. IDENTIFY would tell the route, but would end the run.
async fn read_status(disk: &mut Disk, only: Option<Route>) -> uahci::Result<Option<Status>> {
    let reads = [
        (Route::Smart, Command::smart_read_log(LogAddress::SCT_COMMAND, 1)),
        (Route::Gpl, Command::read_log_ext(LogAddress::SCT_COMMAND, 0, 1)),
    ];
    for (route, read) in reads.into_iter().filter(|(route, _)| only.is_none_or(|it| it == *route)) {
        let mut page = [0; PAGE_SIZE];
        let Err(error) = disk.drive.execute(read, Payload::In(&mut page)).await?.result else {
            let status = Status::parse(&page);
            let is_second_try = only.is_none() && route == Route::Gpl;
            if is_second_try && status.extended_status() == SctCode::INTERRUPTED {
                disk.label.warn(
                    "a background SCT command was interrupted, perhaps just now: this drive aborted \
                     a read of SCT Status through SMART; use `uahci sct status --route gpl` on it",
                );
            }
            return Ok(Some(status));
        };
        if error.is_device_fault() {
            break;
        }
        // Any other failure leaves open whether a run is going.
        if !error.is_abort() {
            return Err(error.into());
        }
    }
    Ok(None)
}
