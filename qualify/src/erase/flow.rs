//! One drive's way from its record to its certificate.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, SystemTime};

use uahci::ata::Identify;
use uahci::{Access, AsyncDrive, Controller, Event, Failure, Timestamp};

use super::folder::{Folder, Record, Work};
use super::setback::{Going, RUN_AGAIN, Setback};
use super::{Certificate, Erasure, Method, Phase, Progress};
use crate::{Cause, Result};

pub struct Job<'a> {
    pub erasure: &'a Erasure,
    pub folder: Folder,
    pub record: Record,
    pub certificate: Certificate,
    pub identity: Identify,
    pub method: Method,
    /// What will keep the certificate from passing, and is no reason to leave data on the drive.
    pub doubt: Option<Setback>,
    pub has_markers: bool,
    /// Whether the drive has been out of sight, and able to take writes, since it began erasing.
    pub was_unwatched: bool,
    pub clock: Controller,
    link_was_lost: Arc<AtomicBool>,
    /// When the current phase was first shown, and how far it had come.
    pace: Option<(Phase, Timestamp, f64)>,
    pub stop: &'a dyn Fn() -> bool,
    pub tell: &'a mut dyn FnMut(Progress),
}

impl<'a> Job<'a> {
    /// Leaves a certificate that does not pass, for the case that nothing more is written.
    pub fn open(
        erasure: &'a Erasure,
        drive: &mut AsyncDrive,
        identity: Identify,
        stop: &'a dyn Fn() -> bool,
        tell: &'a mut dyn FnMut(Progress),
    ) -> Result<Self> {
        let (folder, mut record) = Folder::claim(&erasure.folder, &identity)?;
        if std::mem::take(&mut record.concluded) {
            folder.shelve()?;
            (record.started, record.uncovered, record.work) = (now(), Vec::new(), None);
        }
        let strongest = Method::of(&identity).first().copied();
        let method = erasure.choices.method.or(strongest).unwrap_or(Method::Host);
        let certificate = Certificate::begin(erasure, &identity, method, &record, folder.page());
        folder.save(&record)?;
        folder.publish(&certificate)?;

        let link_was_lost = Arc::new(AtomicBool::new(false));
        let lost = Arc::clone(&link_was_lost);
        drive.queue_mut().on_event(move |event| {
            if matches!(
                event,
                Event::Fault { failure: Failure::LinkLost, .. } | Event::WritesInDoubt
            ) {
                lost.store(true, Relaxed);
            }
        });
        Ok(Self {
            erasure,
            folder,
            record,
            certificate,
            identity,
            method,
            doubt: None,
            has_markers: true,
            was_unwatched: false,
            clock: drive.queue().controller(),
            link_was_lost,
            pace: None,
            stop,
            tell,
        })
    }

    pub async fn run(mut self, drive: AsyncDrive) -> (AsyncDrive, Result<Certificate>) {
        let (mut drive, mut ended) = self.attempt(drive).await;
        // Whatever the drive holds now may have been written since, so it is not held against it.
        if let Some(failure) = ended.as_ref().err().filter(|_| self.was_unwatched)
            && let Setback::Failed { cause: Cause::SilentCorruption, reason, .. } = failure
        {
            self.note(format!("erasing anew, since after the interruption {reason}"));
            (self.record.work, self.was_unwatched) = (None, false);
            (drive, ended) = self.attempt(drive).await;
        }
        (drive, self.conclude(ended))
    }

    async fn attempt(&mut self, mut drive: AsyncDrive) -> (AsyncDrive, Going) {
        self.certificate.verification = None;
        let mut work = match self.prepare(&mut drive).await {
            Ok(work) => work,
            Err(setback) => return (drive, Err(setback)),
        };
        let erased = match (self.method, self.method.sanitize()) {
            _ if work.done == work.sectors => Ok(()),
            (_, Some(operation)) => self.sanitize(&mut drive, operation, work).await,
            (Method::Security, _) => self.security_erase(&mut drive).await,
            (Method::WriteSame, _) => {
                let filled;
                (drive, filled) = self.write_same(drive, work).await;
                filled
            }
            _ => self.write_zeros(&mut drive, work).await,
        };
        work.done = work.sectors;
        let check = async {
            erased?;
            self.flush(&mut drive).await?;
            self.checkpoint(work)?;
            self.verify(&mut drive, work).await?;
            self.confirm(&mut drive).await
        };
        let ended = check.await;
        (drive, ended)
    }

    /// Clears the way, and gives the work to do: that of the record, or new work with its markers.
    async fn prepare(&mut self, drive: &mut AsyncDrive) -> Going<Work> {
        self.remove_own_password(drive).await?;
        self.require_method()?;
        self.require_unlocked()?;
        // Without a serial number, nothing says that the record is about this drive.
        let (method, is_known) = (self.method, !self.identity.serial().is_empty());
        self.record.work.take_if(|work| work.method != method || !is_known);
        self.was_unwatched = true;
        self.settle_sanitize(drive).await?;
        self.uncover(drive).await?;
        self.require_usable_medium()?;

        let (sectors, sector_bytes) =
            (self.identity.sectors(), self.identity.logical_sector_size());
        let fits = |it: &Work| (it.sectors, it.sector_bytes) == (sectors, sector_bytes);
        if let Some(work) = self.record.work.filter(|it| fits(it) && it.done <= sectors) {
            self.note("taken up after an interruption");
            return Ok(work);
        }
        (self.record.work, self.record.pattern, self.was_unwatched) = (None, None, false);
        self.folder.save(&self.record)?;
        let marker_seed = uahci_bench::RunId::new().get();
        let work = Work { method, sectors, sector_bytes, marker_seed, done: 0 };
        self.plant_markers(drive, work).await?;
        Ok(work)
    }

    fn require_method(&self) -> Going {
        let methods = Method::of(&self.identity);
        if methods.contains(&self.method) {
            return Ok(());
        }
        let names: Vec<_> = methods.iter().map(|method| method.name()).collect();
        Err(Setback::Lacks {
            reason: format!("the drive does not support the method `{}`", self.method),
            way_out: format!("choose one that it has: {}", names.join(", ")),
        })
    }

    /// How to get round something that stands in the way of this method only.
    pub fn other_method(&self) -> String {
        let is_other = |it: &&Method| {
            **it != self.method && (it.sanitize().is_none() || self.method.sanitize().is_none())
        };
        let other = Method::of(&self.identity).iter().find(is_other).copied();
        let other = other.unwrap_or(Method::Host);
        let category = other.category(&self.identity);
        format!("or choose the method `{other}`, which counts as {category}")
    }

    /// The last word: it is the same drive, it hides nothing, and it has no late error to tell of.
    async fn confirm(&mut self, drive: &mut AsyncDrive) -> Going {
        let sectors = self.identity.sectors();
        let hidden = self.read_hidden(drive).await?;
        self.flush(drive).await?;
        self.require_same_drive(drive)?;
        if let Some(sense) = drive.queue().deferred_error() {
            let reason = format!("the drive reports that an earlier command failed: {sense}");
            return Err(Setback::failed(Cause::WriteError, reason));
        }
        if self.doubt.is_none()
            && (self.identity.sectors() != sectors || hidden.sectors() != 0 || !hidden.is_certain())
        {
            let reason = "at the end, the drive did not confirm that its whole capacity was read";
            return Err(Setback::blocked(reason, RUN_AGAIN));
        }
        if self.identity.security().is_some_and(|security| security.enabled()) {
            self.note("the drive has a password, and will be locked at its next power-on");
        }
        Ok(())
    }

    fn conclude(mut self, ended: Going) -> Result<Certificate> {
        let setback = match (ended, self.doubt.take()) {
            (Ok(()), doubt) => doubt,
            (Err(setback), doubt) => {
                doubt.inspect(|doubt| self.certificate.notes.push(doubt.words().0.into()));
                Some(setback)
            }
        };
        self.record.concluded = setback.as_ref().is_none_or(Setback::is_failure);
        self.record.work.take_if(|_| self.record.concluded);
        self.certificate.conclude(&self.identity, &self.record, setback);
        // In this order, a kill in between cannot leave a verdict to be overwritten.
        self.folder.save(&self.record)?;
        self.folder.publish(&self.certificate)?;
        Ok(self.certificate)
    }

    /// Records work that a later process need not do again. It would not know of a doubt.
    pub fn checkpoint(&mut self, work: Work) -> Going {
        self.record.work = self.doubt.is_none().then_some(work);
        Ok(self.folder.save(&self.record)?)
    }

    pub async fn identify(&mut self, drive: &mut AsyncDrive) -> Going {
        let identity = drive.identify().await?;
        self.require_same_drive(drive)?;
        self.identity = identity;
        Ok(())
    }

    /// Write access lapses when another drive takes the port. One that has only been away may have
    /// lost its cache, or may be a twin.
    pub fn require_same_drive(&self, drive: &AsyncDrive) -> Going {
        match (drive.queue().access(), self.link_was_lost.load(Relaxed)) {
            (Access::ReadWrite, false) => Ok(()),
            _ => {
                Err(Setback::blocked("the drive was pulled, lost power or was replaced", RUN_AGAIN))
            }
        }
    }

    pub fn check_stop(&self) -> Going {
        if (self.stop)() { Err(Setback::Stopped) } else { Ok(()) }
    }

    pub fn note(&mut self, note: impl Into<String>) {
        let note = note.into();
        self.certificate.notes.push(note.clone());
        (self.tell)(Progress::Note(note));
    }

    pub fn show(&mut self, phase: Phase, done: u64, total: u64) {
        let (now, fraction) = (self.clock.now(), (done as f64 / total.max(1) as f64).min(1.0));
        self.pace.take_if(|(shown, _, from)| *shown != phase || fraction < *from);
        let (_, since, from) = *self.pace.get_or_insert((phase, now, fraction));
        let seconds = now.since(since).as_secs_f64() * (1.0 - fraction) / (fraction - from);
        let left = Duration::try_from_secs_f64(seconds.ceil()).ok();
        (self.tell)(Progress::Advanced { phase, fraction, left });
    }
}

pub fn now() -> String {
    humantime::format_rfc3339_seconds(SystemTime::now()).to_string()
}
