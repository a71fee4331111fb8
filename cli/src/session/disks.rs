//! The open drives of a run, from their work to their orderly close.

use uahci::ata::sct;
use uahci::executor::{Executor, join};
use uahci::lending::{Rebuff, StandIn};
use uahci::{AsyncDrive, Controller, Route};
use uahci_health::guard::Activity;
use uahci_sim::{Objection, Simulator};

use super::Label;
use super::trace::Trace;
use crate::error::{Error, Exit, Result};
use crate::session::stop;

/// An open drive.
#[derive(Debug)]
pub struct Disk {
    pub label: Label,
    pub drive: AsyncDrive,
    /// What the guard read, if it ran and the drive has SCT.
    pub sct_status: Option<sct::Status>,
}

impl Disk {
    /// Fails if a command runs in the background, or with `interrupt` ends it. Gives the SCT Status.
    pub async fn guard(
        label: &Label,
        drive: &mut AsyncDrive,
        route: Option<Route>,
        interrupt: bool,
    ) -> Result<Option<sct::Status>> {
        let activity = match Activity::read(drive, route).await {
            Ok(activity) => activity,
            Err(_) if interrupt && drive.queue().offline().is_none() => Activity::default(),
            Err(error) => return Err(Error::from(error).about("reading SCT Status")),
        };
        if activity.perhaps_interrupted {
            label.warn(
                "a background SCT command was interrupted, perhaps just now: this drive aborted a \
                 read of SCT Status through SMART; use `uahci sct status --route gpl` on it",
            );
        }
        let Some(run) = activity.running() else { return Ok(activity.status) };
        let lba = run.lba;
        if !interrupt {
            return Err(Error::usage(format!(
                "a background {run} is in progress, at LBA {lba}, and any other command would end it"
            ))
            .hint("follow it with `uahci sct status`, or add --interrupt to end it"));
        }
        label.warn(format_args!("interrupting the background {run} at LBA {lba}"));
        drive.identify().await?;
        Ok(activity.status)
    }

    /// Closes the drive, which flushes what was written.
    pub fn close(self) -> Exit {
        self.label.close(self.drive.into_queue())
    }

    /// Reports the result of the drive's work, and closes it without holding up other drives.
    pub async fn conclude(mut self, result: Result<Exit>) -> Exit {
        let mut exit = result.unwrap_or_else(|error| self.label.report(error));
        let queue = self.drive.queue();
        if queue.has_unflushed_writes()
            && queue.offline().is_none()
            && let Err(error) = self.drive.flush().await
        {
            exit = exit.max(Error::from(error).about(&self.label).report());
        }
        exit.max(self.close())
    }
}

/// The drives of a run. Every way of consuming this gives the worst exit status that was met.
#[derive(Debug, Default)]
#[must_use]
pub struct Disks {
    pub open: Vec<Disk>,
    /// The drives, or whole controllers, that were wanted and cannot be worked on, and why.
    pub missing: Vec<(Label, Error)>,
    /// The ports of controllers that were wanted whole, which have no drive to work on, and why.
    pub vacant: Vec<(Label, String)>,
    pub(super) executor: Executor,
    pub(super) simulators: Vec<(Label, Simulator)>,
    pub(super) served: Vec<(Label, Controller)>,
    pub(super) visits: Vec<(Label, StandIn)>,
    pub(super) trace: Option<Trace>,
}

impl Disks {
    pub fn block_on<T>(&self, future: impl Future<Output = T>) -> T {
        self.executor.block_on(stop::patiently(future))
    }

    /// Works on one drive after another. After Ctrl-C no further one is begun.
    pub fn each(mut self, mut work: impl AsyncFnMut(&mut Disk) -> Result<Exit>) -> Exit {
        let mut exit = Exit::Fine;
        for mut disk in self.take() {
            exit = exit.max(self.block_on(async {
                let result = if stop::requested() {
                    stop::check().map(|()| Exit::Fine)
                } else {
                    work(&mut disk).await
                };
                disk.conclude(result).await
            }));
        }
        self.finish(exit)
    }

    /// Works on all drives side by side, on this thread.
    pub fn all_at_once(self, work: impl AsyncFn(&mut Disk) -> Result<Exit>) -> Exit {
        self.all_at_once_owned(async |mut disk| {
            let result = work(&mut disk).await;
            (disk, result)
        })
    }

    /// The same, for work that has to own the drive.
    pub fn all_at_once_owned(mut self, work: impl AsyncFn(Disk) -> (Disk, Result<Exit>)) -> Exit {
        let tasks = self.take().into_iter().map(async |disk| {
            let (disk, result) = work(disk).await;
            disk.conclude(result).await
        });
        let exit = self.block_on(join(tasks)).into_iter().max().unwrap_or_default();
        self.finish(exit)
    }

    /// Hands the drives over. Close them, then call [`finish`](Self::finish).
    pub fn take(&mut self) -> Vec<Disk> {
        std::mem::take(&mut self.open)
    }

    /// Reports a drive that was taken and cannot be worked on after all.
    pub fn leave_out(&mut self, label: Label, error: Error) {
        label.report(error.clone());
        self.missing.push((label, error));
    }

    /// Reports the drives that are left out, and fails unless there is work `for_others`.
    pub(super) fn report_missing(self, for_others: bool) -> Result<Self> {
        self.missing.iter().for_each(|(label, error)| _ = label.report(error.clone()));
        if for_others { Ok(self) } else { Err(Error::reported(self.finish(Exit::Fine))) }
    }

    /// Closes what is still open, and reports whatever else went wrong in the run.
    pub fn finish(mut self, exit: Exit) -> Exit {
        let mut exits: Vec<_> = self.take().into_iter().map(Disk::close).collect();
        // It may be the last to hold a controller, whose closing can break a rule too.
        drop(self.executor);
        exits.extend(self.missing.iter().map(|(_, error)| error.exit()));
        exits.extend(self.trace.and_then(|trace| trace.finish().err()).map(|error| error.report()));
        for (label, stand_in) in &self.visits {
            exits.extend(stand_in.rebuff().map(|rebuff| {
                let is_refusal = matches!(rebuff, Rebuff::Forbidden(..));
                let exit = if is_refusal { Exit::Usage } else { Exit::Unreachable };
                Error::new(exit, rebuff).about(label).report()
            }));
        }
        let has_failed = exits.iter().chain([&exit]).any(|exit| *exit != Exit::Fine);
        for (label, controller) in self.served.iter().filter(|_| has_failed) {
            let trouble = controller.server_trouble().map(Error::unreachable);
            exits.extend(trouble.map(|error| error.about(label).report()));
        }
        for (label, simulator) in &self.simulators {
            let hint = "unless `raw` or `exec` asked for just that, it is a bug in uahci";
            exits.extend(simulator.objections(0).map(|it| match it {
                Objection::Breakdown(_) => label.report(Error::failed(it)),
                Objection::Violation(_) => Error::failed(it).hint(hint).about(label).report(),
            }));
        }
        exits.into_iter().fold(exit, Exit::max)
    }
}
