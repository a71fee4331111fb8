//! One opening of a bay: who is there, whether it may be tested, and the test.

use std::sync::mpsc::{self, Sender};
use std::thread;

use uahci::{Access, AsyncDrive, Error, lending};
use uahci_bench::Pool;
use uahci_health::guard::Activity;
use uahci_health::{Extent, Snapshot};

use super::books::{Acquaintance, Books, Course, Ending, Errand, Tidings};
use super::likeness::Sighting;
use super::{Bay, Consent, Policy, contents};
use crate::record::Hold;
use crate::recorder::Recorder;
use crate::trial::{CHECK_HOST, Trial};
use crate::{Candidate, Result, candidate, counters};

const OVERWRITE: &str =
    "to destroy what it holds, resume with --destroy SERIAL too, or --overwrite";

pub struct Visit<'a> {
    pub number: usize,
    pub bay: Bay,
    pub pool: Pool,
    pub office: Sender<Errand>,
    pub recorder: Recorder<'a>,
    pub policy: &'a Policy,
    /// Whether a background SCT command may be ended.
    pub ends_fill: bool,
    /// Not so in made-up time, where one thread's wait would be another's latency.
    pub has_threads: bool,
}

impl Visit<'_> {
    pub async fn run(self) {
        let ending = match self.open().await {
            Ok(drive) => self.attend(drive).await,
            Err(error @ (Error::PortHeld { .. } | Error::PortInUse(_))) => {
                Some(Ending::Busy(error.to_string()))
            }
            Err(Error::EmptyPort(_)) => Some(Ending::Mute("its link does not come up".into())),
            Err(error) => Some(Ending::Mute(error.to_string())),
        };
        if let Some(ending) = ending {
            self.ask(move |books, bay| books.end(bay, ending)).await;
        }
    }

    /// Opening waits for a disk to spin up, which must not hold up the thread's other drives.
    async fn open(&self) -> uahci::Result<AsyncDrive> {
        let Bay { controller, port, options, .. } = self.bay.clone();
        let open = move || {
            let opened = controller.queue_with(port, &options);
            // Whatever came before this is about to be identified.
            lending::take_exchange(&controller, port);
            opened.map(AsyncDrive::new)
        };
        let (sender, opened) = mpsc::channel();
        let elsewhere = open.clone();
        if self.has_threads
            && thread::Builder::new().spawn(move || drop(sender.send(elsewhere()))).is_ok()
            && let Some(opened) = self.recorder.receive(opened).await
        {
            return opened;
        }
        open()
    }

    /// `None` if the books have failed.
    async fn attend(&self, drive: AsyncDrive) -> Option<Ending> {
        let mut candidate = Candidate::new(&self.bay.target, drive);
        if let Some(broke_down) = self.bay.broke_down.clone() {
            candidate = candidate.simulated(move || broke_down());
        }
        if let Some(ending) = self.greet(&mut candidate).await {
            return Some(ending);
        }
        let sighting = self.sight(&mut candidate).await?;
        let (id, is_retry) = match self.ask(move |books, bay| books.admit(bay, sighting)).await? {
            Course::Test { id, is_retry } => (id, is_retry),
            Course::Close(ending) => {
                // Our own link resets must not have a drive that hangs looked at for ever.
                if candidate.logbook.link_losses() == 0 {
                    lending::take_exchange(&self.bay.controller, self.bay.port);
                }
                return Some(ending);
            }
        };
        candidate.info.id.clone_from(&id);
        if let Err(hold) = self.make_writable(&mut candidate).await {
            let (events, fault) = candidate.logbook.take();
            return Some(Ending::LeftAlone { hold, events, fault });
        }
        if is_retry {
            self.ask(|books, bay| books.retry(bay)).await?;
        }
        let run = self.ask(move |books, _| Ok(books.run.excerpt(&id))).await??;
        let (trial, drive) =
            Trial::start(candidate, &run, self.recorder.clone(), self.pool.clone());
        trial.run(drive).await;
        Some(Ending::Over(Tidings::Finished))
    }

    /// Has the drive identify itself, unless that would end somebody's fill. Gives any obstacle.
    async fn greet(&self, candidate: &mut Candidate) -> Option<Ending> {
        let mut activity = Activity::read(&mut candidate.drive, None).await;
        if activity.is_err() && candidate.drive.queue().offline().is_none() {
            activity = Activity::read(&mut candidate.drive, None).await;
        }
        match activity.map(|it| it.running()) {
            _ if self.ends_fill => {}
            Ok(Some(run)) => {
                return Some(Ending::Busy(format!("a background {run} is in progress")));
            }
            Err(error) if !candidate.logbook.blames_drive() => {
                return Some(Ending::Mute(format!("reading SCT Status: {error}")));
            }
            _ => {}
        }
        candidate.identify().await;
        candidate::enrol(std::slice::from_mut(candidate), None);
        candidate.out_of_reach().map(Ending::Mute)
    }

    /// Its counters are read only if it may be a drive that the run knows.
    async fn sight(&self, candidate: &mut Candidate) -> Option<Sighting> {
        let serial = candidate.info.serial_number.clone();
        let acquaintance = self.ask(move |books, bay| books.introduce(bay, &serial)).await?;
        let Candidate { drive, logbook, identity, .. } = candidate;
        let (mut lifetime, mut is_spoilt) = (Vec::new(), false);
        if let Some(Ok(identity)) = identity
            && acquaintance != Acquaintance::Stranger
        {
            let snapshot = Snapshot::gather(drive, Extent::Report, || logbook.has_fault()).await;
            is_spoilt = snapshot.as_ref().is_ok_and(|it| it.smart_passed() == Some(false));
            lifetime = snapshot.map(|it| counters::read(&it)).unwrap_or_default();
            if acquaintance == Acquaintance::Passed && self.recorder.setting.plan.leaves_blank() {
                is_spoilt |= !matches!(contents::find(drive, identity).await, Ok(None));
            }
        }
        Some(Sighting::new(candidate, lifetime, is_spoilt))
    }

    /// Does so only if the plan needs it, and gives the reason if it is not allowed.
    async fn make_writable(&self, candidate: &mut Candidate) -> std::result::Result<(), Hold> {
        // One that has not identified itself fails before its first step.
        let is_needed = self.recorder.setting.plan.destructive_step().is_some();
        let Some(identity) = candidate.identified().filter(|_| is_needed).cloned() else {
            return Ok(());
        };
        match &self.policy.consent {
            Consent::Any => {}
            Consent::Serials(named) | Consent::BlankOr(named)
                if named.iter().any(|it| it == identity.serial()) => {}
            Consent::Serials(_) => {
                return Err(Hold::new("--destroy does not name it", "name it, and resume"));
            }
            Consent::BlankOr(_) => match contents::find(&mut candidate.drive, &identity).await {
                Ok(None) => {}
                Ok(Some(what)) => return Err(Hold::new(format!("it holds {what}"), OVERWRITE)),
                Err(error) => {
                    let reason = format!("it is not known to be blank: {error}");
                    return Err(Hold::new(reason, OVERWRITE));
                }
            },
        }
        // After a fault of the link or the host, another drive may be on the port.
        if candidate.logbook.has_fault() {
            return Err(Hold::new("there was a fault before its test", CHECK_HOST));
        }
        candidate.drive.queue_mut().set_access(Access::ReadWrite);
        Ok(())
    }

    async fn ask<T: Send + 'static>(
        &self,
        errand: impl FnOnce(&mut Books<'_>, usize) -> Result<T> + Send + 'static,
    ) -> Option<T> {
        let ((reply, answer), bay) = (mpsc::channel(), self.number);
        let errand = move |books: &mut Books<'_>| errand(books, bay).map(|it| drop(reply.send(it)));
        self.office.send(Box::new(errand)).ok()?;
        self.recorder.receive(answer).await
    }
}
