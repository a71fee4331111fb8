//! What the server remembers about one port. Nothing here touches the controller.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, Weak};
use std::time::Instant;

use uahci::PortNumber;
use uahci::ata::{Identify, SctCode};
use uahci::hal::pci::Process;
use uahci::hal::protocol::Channel;
use uahci::lending::Glance;

use crate::checkup::{Findings, Health};
use crate::peer::Peer;
use crate::status::{Note, plain};
use crate::{BayStatus, Capacity, Job, SmartStatus, State, Temperature};

const FILL_STEP: &str = "write-same";
/// Many disks load their heads for SMART, so it is left out of so many polls in a row.
const POLLS_WITHOUT_SMART: u8 = 9;

/// Who alone may write the port's registers.
#[derive(Debug, Default)]
pub enum User {
    #[default]
    Nobody,
    /// For a checkup, or to stop the port after a client.
    Server,
    Client(Arc<Peer>),
}

#[derive(Debug)]
pub struct Bay {
    pub port: PortNumber,
    pub target: String,
    pub user: User,
    pub seen: Glance,
    pub stuck: bool,
    /// When the server next opens the port. `None` waits for a client or another drive.
    pub due: Option<Instant>,
    pub visitors: VecDeque<(Channel, Process)>,
    pub drive: Occupant,
    /// The serial number of the first drive that the latest holder identified.
    subject: Option<String>,
    arrivals: u64,
}

/// All that leaves with the drive.
#[derive(Clone, Debug, Default)]
pub struct Occupant {
    pub identity: Option<Box<Identify>>,
    /// Whether a fill may have begun since SCT Status was last read.
    pub may_fill: bool,
    /// Whether the latest command was the server's, and failed.
    pub failed_us: bool,
    /// Whether a poll has gone wrong, so that another would only do more harm.
    pub spurns_polls: bool,
    /// The fill that is known to run, with no sectors if those are not known.
    pub fill: Option<Range<u64>>,
    pub health: Option<Arc<Health>>,
    /// How many polls are to pass before SMART is read again.
    pub smart_rests: u8,
    last_holder: Weak<Peer>,
    standby: bool,
    temperature: Option<(i8, Instant)>,
    job: Option<Job>,
    /// Whether that is from before the present holder.
    is_job_inherited: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Change {
    Came,
    Left,
}

impl Bay {
    pub fn new(port: PortNumber, target: String, seen: Glance) -> Self {
        Self {
            port,
            target,
            user: User::Nobody,
            seen,
            stuck: false,
            due: Some(Instant::now()),
            visitors: VecDeque::new(),
            drive: Occupant { may_fill: true, ..Occupant::default() },
            subject: None,
            arrivals: seen.present.into(),
        }
    }

    pub fn holder(&self) -> Option<&Arc<Peer>> {
        if let User::Client(peer) = &self.user { Some(peer) } else { None }
    }

    /// Takes in a look at a port that nobody uses.
    pub fn observe(&mut self, now: Glance) -> Option<Change> {
        if now.silenced {
            self.seen.silenced = true;
            return None;
        }
        let before = std::mem::replace(&mut self.seen, now);
        let change = match (before.present, now.present) {
            (true, false) => Change::Left,
            (false, true) => Change::Came,
            (true, true) if now.exchanged && !before.exchanged => Change::Came,
            _ => return None,
        };
        // It may be the same drive after a reset of its link, and nothing says that this ends a fill.
        let may_fill = self.drive.may_fill || self.drive.fill.is_some();
        (self.drive, self.due) =
            (Occupant { may_fill, ..Occupant::default() }, Some(Instant::now()));
        self.subject = None;
        self.arrivals += u64::from(change == Change::Came);
        Some(change)
    }

    pub fn lend(&mut self, peer: Arc<Peer>) {
        self.drive.last_holder = Arc::downgrade(&peer);
        (self.user, self.subject) = (User::Client(peer), None);
        (self.drive.smart_rests, self.drive.is_job_inherited) = (0, true);
        (self.drive.standby, self.drive.failed_us, self.drive.spurns_polls) = (false, false, false);
    }

    /// The holder has left. If it could write, an earlier success says nothing of the drive now.
    pub fn vacate(&mut self, could_write: bool) {
        self.visitors.clear();
        self.drive.may_fill |= could_write;
        if self.drive.fill.is_none() {
            let is_outdated = could_write && self.drive.is_job_inherited;
            self.drive.job.take_if(|job| job.outcome.is_none() || is_outdated && job.errors == 0);
        } else if self.drive.job.as_ref().is_none_or(|job| job.step != FILL_STEP) {
            self.drive.job = Some(Job::new(FILL_STEP));
        }
    }

    /// IDENTIFY has been answered, or the holder no longer knows which drive it has.
    pub fn identify(&mut self, identity: Option<Identify>) {
        let is_other =
            |old: &Identify| identity.as_ref().is_none_or(|it| it.serial() != old.serial());
        if self.drive.identity.as_deref().is_some_and(is_other) {
            let job = self.drive.job.take().filter(|job| job.outcome.is_none());
            self.drive = Occupant {
                job,
                last_holder: self.drive.last_holder.clone(),
                ..Occupant::default()
            };
            self.arrivals += 1;
        }
        // It would have ended a fill, and only SCT Status can tell whether there still was one.
        if self.drive.fill.take().is_some() {
            self.drive.job = None;
        }
        self.drive.identity = identity.map(Box::new);
        if self.subject.is_none() && self.holder().is_some() {
            self.subject = self.drive.identity.as_deref().map(|it| it.serial().into());
        }
        self.drop_foreign_verdict();
    }

    /// A holder whose drive is swapped goes on to give its verdict on the first. While it is not
    /// known which drive is there, only a failure stands.
    fn drop_foreign_verdict(&mut self) {
        let Some(subject) = &self.subject else { return };
        let is_other = self.drive.identity.as_deref().map(|it| it.serial() != subject);
        self.drive.job.take_if(|job| job.outcome.is_some() && is_other.unwrap_or(job.errors == 0));
    }

    /// A verdict may come after the port is closed, so long as the drive has had no other holder.
    pub fn hear(&mut self, from: &Arc<Peer>, note: Note) {
        let is_verdict = matches!(&note, Note::Job(job) if job.outcome.is_some());
        if self.drive.last_holder.ptr_eq(&Arc::downgrade(from))
            && (is_verdict || self.holder().is_some())
        {
            self.take_note(note);
            self.drop_foreign_verdict();
        }
    }

    fn take_note(&mut self, note: Note) {
        match note {
            Note::Job(job) => {
                (self.drive.job, self.drive.is_job_inherited) = (Some(job.tidy()), false);
            }
            Note::Temperature(degrees) => self.drive.temperature = Some((degrees, Instant::now())),
            Note::Fill(sectors) => {
                (self.drive.fill, self.drive.job) = (Some(sectors), Some(Job::new(FILL_STEP)));
            }
        }
    }

    pub fn take_findings(&mut self, findings: Findings) {
        let Findings { fill, identity, standby, temperature, health, failed } = findings;
        match (fill, self.drive.fill.clone()) {
            (Some((SctCode::RUNNING, lba)), known) => {
                let sectors = known.unwrap_or_default();
                let part = |done: u64| done as f64 / (sectors.end - sectors.start) as f64;
                let percent = sectors.contains(&lba).then(|| 100.0 * part(lba - sectors.start));
                self.drive.job = Some(Job { percent, ..Job::new(FILL_STEP) });
                self.drive.fill = Some(sectors);
            }
            (Some((code, _)), Some(_)) => {
                let good = code == SctCode::SUCCESS;
                let outcome = Some(if good { "done".into() } else { format!("ended with {code}") });
                let (percent, errors) = (good.then_some(100.0), (!good).into());
                self.drive.job = Some(Job { percent, errors, outcome, ..Job::new(FILL_STEP) });
                self.drive.fill = None;
            }
            (None, Some(_)) if standby.is_some() => {
                (self.drive.fill, self.drive.job) = (None, None)
            }
            _ => {}
        }
        if identity.is_some() {
            self.identify(identity);
        }
        temperature.into_iter().for_each(|degrees| self.take_note(Note::Temperature(degrees)));
        self.drive.smart_rests = self.drive.smart_rests.saturating_sub(1);
        if let Some(health) = health {
            self.drive.health = Some(health.into());
            self.drive.smart_rests = POLLS_WITHOUT_SMART;
        }
        self.drive.may_fill &= fill.is_none() && standby.is_none();
        self.drive.standby = standby.unwrap_or(self.drive.standby);
        self.drive.failed_us = failed;
    }

    pub fn status(&self, simulated: bool, removed: bool) -> BayStatus {
        let holder = self.holder().map(|peer| peer.holder.clone());
        let state = match () {
            () if removed => State::Removed,
            () if holder.is_some() => State::Held,
            () if self.stuck => State::Stuck,
            () if !self.seen.present => State::Empty,
            () if self.drive.fill.is_some() => State::Filling,
            () if self.drive.standby => State::Standby,
            () => State::Idle,
        };
        let identity = self.drive.identity.as_deref();
        let text = |field: fn(&Identify) -> &str| identity.map(field).map(plain);
        let reading = |(current, at): (i8, Instant)| Temperature {
            current,
            age_seconds: at.elapsed().as_secs(),
        };
        let verdict = |health: &Health| {
            Some(SmartStatus { passed: health.passed?, age_seconds: health.at.elapsed().as_secs() })
        };
        BayStatus {
            target: self.target.clone(),
            simulated,
            state,
            model_name: text(Identify::model),
            serial_number: text(Identify::serial),
            firmware_version: text(Identify::firmware),
            user_capacity: identity
                .map(|it| Capacity { blocks: it.sectors(), bytes: it.capacity() }),
            temperature: self.drive.temperature.filter(|_| !removed).map(reading),
            smart_status: self.drive.health.as_deref().filter(|_| !removed).and_then(verdict),
            holder,
            job: self.drive.job.clone(),
            arrivals: self.arrivals,
        }
    }
}
