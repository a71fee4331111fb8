//! One served controller: who has which port, and the care of those that nobody has.
//!
//! A port has one [`User`] at a time. The lock on the bays is never held across a wait.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::SyncSender;
use std::sync::{Arc, Mutex, MutexGuard};
use std::thread;
use std::time::{Duration, Instant};

use uahci::hal::protocol::{Mark, Refusal, Word};
use uahci::hal::{DmaRegion, Hal};
use uahci::lending::Lender;
use uahci::{Options, PortNumber, Recovery, Timestamp};
use uahci_sim::{Objection, Simulator};

use crate::bay::{Bay, Change, Occupant, User};
use crate::checkup::{self, Polling};
use crate::peer::Peer;
use crate::{BayStatus, Event, lock};

/// How often a fill that runs by itself is looked at, unless polls come more often anyway.
const FILL_POLL: Duration = Duration::from_secs(5);

#[derive(Debug)]
pub struct Card {
    pub name: String,
    pub simulator: Option<Simulator>,
    /// Clients keep it too, so a controller that is let go of here closes when they have left.
    lender: Mutex<Option<Arc<Lender>>>,
    bays: Mutex<Vec<Bay>>,
    /// Memory that a stuck engine may still reach.
    withheld: Mutex<Vec<DmaRegion>>,
    polling: Polling,
    events: SyncSender<Event>,
    violations_told: AtomicUsize,
}

impl Card {
    pub fn new(
        name: String,
        hal: impl Hal,
        simulator: Option<Simulator>,
        polling: Polling,
        events: SyncSender<Event>,
    ) -> uahci::Result<Self> {
        let lender = Lender::new(hal)?;
        lender.controller().occupied_ports()?;
        let bay = |port| {
            Bay::new(port, format!("{name}/{port}"), lender.glance(port).unwrap_or_default())
        };
        let bays = Mutex::new(lender.controller().ports().into_iter().map(bay).collect());
        let notes: Vec<_> = lender.controller().notes().iter().map(ToString::to_string).collect();
        let (lender, (withheld, violations_told)) =
            (Some(lender.into()).into(), Default::default());
        let card =
            Self { name, simulator, lender, bays, withheld, polling, events, violations_told };
        for message in notes {
            card.tell(Event::Warning { target: card.name.clone(), message });
        }
        Ok(card)
    }

    pub fn lender(&self) -> Option<Arc<Lender>> {
        lock(&self.lender).clone()
    }

    /// Nobody waits for whoever reads the events.
    pub fn tell(&self, event: Event) {
        let _ = self.events.try_send(event);
    }

    pub fn status(&self) -> Vec<BayStatus> {
        self.survey(|status, _| status)
    }

    /// Each bay's status, with what else is known of its drive at that moment.
    pub fn survey<T>(&self, take: impl Fn(BayStatus, &Occupant) -> T) -> Vec<T> {
        let (simulated, removed) = (self.simulator.is_some(), self.lender().is_none());
        lock(&self.bays)
            .iter()
            .map(|bay| take(bay.status(simulated, removed), &bay.drive))
            .collect()
    }

    pub fn with_bay<T>(
        &self,
        lender: &Lender,
        port: PortNumber,
        action: impl FnOnce(&mut Bay) -> Result<T, Refusal>,
    ) -> Result<T, Refusal> {
        let mut bays = lock(&self.bays);
        let bay = bays.iter_mut().find(|bay| bay.port == port);
        let result = action(bay.ok_or_else(|| Refusal::Missing(format!("port {port}")))?);
        publish(lender, &bays);
        result
    }

    pub fn lend(&self, lender: &Lender, port: PortNumber, to: &Arc<Peer>) -> Result<(), Refusal> {
        self.with_bay(lender, port, |bay| match &bay.user {
            User::Client(peer) if !peer.channel.is_closed() => Err(Refusal::Held(peer.process())),
            User::Client(_) | User::Server => Err(Refusal::Busy),
            User::Nobody => {
                // Opening wipes the sign of an exchange.
                self.look(lender, bay);
                bay.lend(Arc::clone(to));
                Ok(())
            }
        })
    }

    /// Stops ports and makes them free. `died` is their holder, if it did not close them.
    pub fn take_back(&self, lender: &Lender, ports: &[PortNumber], died: Option<&Peer>) {
        for (&port, reclaimed) in ports.iter().zip(lender.reclaim(ports)) {
            let _ = self.with_bay(lender, port, |bay| {
                let (target, common) = (bay.target.clone(), lender.common());
                if let Some(Peer { holder, .. }) = died {
                    let (target, holder) = (target.clone(), holder.clone());
                    self.tell(Event::Reclaimed { target, holder, cut_off: reclaimed.cut_off });
                }
                if !reclaimed.stopped && !bay.stuck {
                    self.tell(Event::Stuck { target });
                }
                bay.vacate(common.has(port.get(), Mark::Writable));
                for mark in [Mark::Writable, Mark::Admits, Mark::Knocked, Mark::Unsettled] {
                    common.mark(port.get(), mark, false);
                }
                (bay.user, bay.stuck, bay.seen.exchanged) =
                    (User::Nobody, !reclaimed.stopped, false);
                bay.due = self.next_poll(&bay.drive);
                self.look(lender, bay);
                if bay.seen.silenced {
                    bay.due = Some(Instant::now());
                }
                Ok(())
            });
        }
    }

    /// Frees a client's memory, unless one of the `ports` that it had will not stop.
    pub fn free(&self, regions: impl IntoIterator<Item = DmaRegion>, ports: u32) {
        let (bays, mut withheld) = (lock(&self.bays), lock(&self.withheld));
        if bays.iter().any(|bay| bay.stuck && ports & bit(bay.port) != 0) {
            withheld.extend(regions);
            return;
        }
        let safe = bays.iter().all(|bay| !bay.stuck).then(|| std::mem::take(&mut *withheld));
        // Unmapping can take long.
        drop((bays, withheld));
        drop(safe);
    }

    /// Begins a reset, on the terms of [`Recovery`].
    pub fn begin_reset(
        &self,
        lender: &Lender,
        port: PortNumber,
        shared: bool,
        peer: &Peer,
    ) -> Result<(), Refusal> {
        let bays = lock(&self.bays);
        if !shared && in_use(&bays) != bit(port) {
            return Err(Refusal::Other("other ports are in use".into()));
        }
        if !lender.begin_reset() {
            return Err(Refusal::Other("a drive takes firmware or is formatting".into()));
        }
        let (target, holder) = (format!("{}/{port}", self.name), peer.holder.clone());
        self.tell(Event::Reset { target, holder });
        Ok(())
    }

    /// Asks the clients to finish. The controller closes when the last of them has.
    pub fn recall(&self) {
        let Some(lender) = lock(&self.lender).take() else { return };
        lender.common().set(Word::Recalled, 1);
    }

    /// Looks after the controller, and never waits.
    pub fn tend(self: &Arc<Self>) {
        let Some(lender) = self.lender() else { return };
        lender.common().set(Word::Heartbeat, Timestamp::now().as_nanos());
        self.tell_violations();
        if lender.is_gone() || lender.controller().removal_requested() {
            self.tell(Event::Removed { target: self.name.clone() });
            return self.recall();
        }
        let (mut bays, now) = (lock(&self.bays), Instant::now());
        for bay in bays.iter_mut().filter(|bay| matches!(bay.user, User::Nobody)) {
            self.look(&lender, bay);
            if bay.due.is_some_and(|due| due <= now) && !bay.stuck {
                self.attend(&lender, bay);
            }
        }
        publish(&lender, &bays);
    }

    pub fn tell_violations(&self) {
        let Some(simulator) = &self.simulator else { return };
        let untold = simulator.objections(self.violations_told.load(Relaxed));
        // The session that meets a breakdown tells of it.
        for violation in untold.filter(|it| matches!(it, Objection::Violation(_))) {
            self.violations_told.fetch_add(1, Relaxed);
            self.object(&violation);
        }
    }

    pub fn object(&self, objection: &Objection) {
        self.tell(Event::Violation { target: self.name.clone(), rule: objection.to_string() });
    }

    fn look(&self, lender: &Lender, bay: &mut Bay) {
        let Some(glance) = lender.glance(bay.port) else { return };
        if glance.silenced && !bay.seen.silenced {
            bay.due = Some(Instant::now());
        }
        let Some(change) = bay.observe(glance) else { return };
        lender.common().mark(bay.port.get(), Mark::Delicate, false);
        let target = bay.target.clone();
        self.tell(if change == Change::Came {
            Event::Inserted { target }
        } else {
            Event::Pulled { target }
        });
    }

    fn next_poll(&self, drive: &Occupant) -> Option<Instant> {
        let pause =
            self.polling.pause.map(|it| if drive.fill.is_some() { it.min(FILL_POLL) } else { it });
        Instant::now().checked_add(pause?)
    }

    /// Opens a port on a thread of its own: to poll its drive, or only so that it can show one.
    fn attend(self: &Arc<Self>, lender: &Arc<Lender>, bay: &mut Bay) {
        let (status, has) =
            (lender.last_status(bay.port), |mark| lender.common().has(bay.port.get(), mark));
        // Until a drive has spun up, the register holds no status of its own.
        let shows_sense =
            !status.busy() && !status.drq() && (status.sense_bit() || status.device_fault());
        let has_sense = shows_sense && !has(Mark::SenseTaken) && !bay.drive.failed_us;
        let is_delicate = has_sense || has(Mark::Delicate) || bay.drive.spurns_polls;
        let polls =
            self.polling.pause.is_some() && bay.seen.present && !bay.seen.silenced && !is_delicate;
        bay.due = None;
        if !polls && !bay.seen.silenced {
            return;
        }
        let (card, lender, port) = (Arc::clone(self), Arc::clone(lender), bay.port);
        let known = polls.then(|| bay.drive.clone());
        match thread::Builder::new().spawn(move || card.open(&lender, port, known)) {
            Ok(_) => bay.user = User::Server,
            Err(_) => bay.due = self.next_poll(&bay.drive),
        }
    }

    fn open(&self, lender: &Lender, port: PortNumber, known: Option<Occupant>) {
        let options = Options::new().recovery(Recovery::Restart).auto_sense(false);
        let found = lender.controller().drive_with(port, &options).and_then(|mut drive| {
            known
                .map(|known| checkup::examine(&mut drive, &known, &self.polling.database))
                .transpose()
        });
        let _ = self.with_bay(lender, port, |bay| {
            match found {
                Ok(findings) => {
                    findings.into_iter().for_each(|findings| bay.take_findings(findings));
                    bay.due = self.next_poll(&bay.drive);
                }
                Err(uahci::Error::EmptyPort(_) | uahci::Error::UnsupportedDevice { .. }) => {}
                Err(error) => {
                    bay.drive.spurns_polls = true;
                    let message = format!("left alone until it is next used: {error}");
                    self.tell(Event::Warning { target: bay.target.clone(), message });
                }
            }
            // A poll that fails can leave the link down. That is mended once, and not polled.
            let was_silenced = std::mem::take(&mut bay.seen.silenced);
            (bay.user, bay.seen.exchanged) = (User::Nobody, false);
            let due = bay.due;
            self.look(lender, bay);
            if bay.seen.silenced && was_silenced {
                bay.due = due;
            }
            Ok(())
        });
    }
}

impl Drop for Card {
    fn drop(&mut self) {
        // Clients may keep the controller open, and its engine running, for longer than this.
        std::mem::forget(std::mem::take(&mut *lock(&self.withheld)));
    }
}

pub fn bit(port: PortNumber) -> u32 {
    1u32.checked_shl(port.get().into()).unwrap_or(0)
}

/// The ports that a reset would disturb. A fill stands in for the client that left it.
fn in_use(bays: &[Bay]) -> u32 {
    let used = bays.iter().filter(|bay| bay.holder().is_some() || bay.drive.fill.is_some());
    used.fold(0, |mask, bay| mask | bit(bay.port))
}

fn publish(lender: &Lender, bays: &MutexGuard<'_, Vec<Bay>>) {
    lender.common().set(Word::InUse, in_use(bays).into());
}
