//! From a target's name to its drive, opened once however many jobs name it.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, Weak};

use uahci::hal::Served;
use uahci::{Controller, PortNumber};
use uahci_sim::{Simulator, Target};

use crate::drive::Drive;
use crate::error::{Error, Result};
use crate::ffi::Voice;

/// The controllers and drives that jobs have open. Each is closed with the last job on it.
#[derive(Debug)]
pub struct Session {
    pub(crate) voice: Voice,
    cards: Mutex<HashMap<String, Weak<Card>>>,
}

/// An open controller.
#[derive(Debug)]
pub(crate) struct Card {
    pub controller: Controller,
    simulator: Option<Simulator>,
    drives: Mutex<HashMap<PortNumber, Weak<Mutex<Drive>>>>,
}

/// A job's hold on a drive.
#[derive(Debug)]
pub(crate) struct Hold {
    pub drive: Arc<Mutex<Drive>>,
    pub card: Arc<Card>,
}

impl Session {
    pub(crate) fn new(voice: Voice) -> Self {
        Self { voice, cards: Mutex::default() }
    }

    pub(crate) fn hold(&self, target: &str) -> Result<Hold> {
        let source: Target = target.parse().map_err(Error::invalid)?;
        let card = self.card(&source)?;
        let port = source.port().map(PortNumber::from).map_or_else(|| card.only_port(), Ok)?;
        let mut drives = lock(&card.drives)?;
        let drive = match drives.get(&port).and_then(Weak::upgrade) {
            Some(drive) => drive,
            None => {
                Arc::new(Drive::open(&card.controller, port, target.into(), self.voice)?.into())
            }
        };
        drives.insert(port, Arc::downgrade(&drive));
        drop(drives);
        Ok(Hold { drive, card })
    }

    fn card(&self, source: &Target) -> Result<Arc<Card>> {
        let name = source.controller();
        let mut cards = lock(&self.cards)?;
        if let Some(card) = cards.get(&name).and_then(Weak::upgrade) {
            return Ok(card);
        }
        let (controller, simulator) = match source {
            Target::Pci(address, _) => (Controller::open(*address)?, None),
            Target::Served(..) => {
                let served = Served::find(&name, None).map_err(Error::unreachable)?;
                let absent = || Error::unreachable("no server has it; see `uahci status`");
                (Controller::new(served.ok_or_else(absent)?)?, None)
            }
            Target::Sim(spec) => {
                let simulator = spec.build().map_err(Error::invalid)?;
                (Controller::new(simulator.clone())?, Some(simulator))
            }
        };
        controller.notes().iter().for_each(|note| self.voice.say(format_args!("{name}: {note}")));
        let card = Arc::new(Card { controller, simulator, drives: Mutex::default() });
        cards.insert(name, Arc::downgrade(&card));
        Ok(card)
    }
}

impl Card {
    fn only_port(&self) -> Result<PortNumber> {
        match self.controller.occupied_ports()?.as_slice() {
            [] => Err(Error::unreachable("every port is empty")),
            &[port] => Ok(port),
            _ if self.simulator.is_some() => Err(Error::invalid(
                "a job takes one drive; to name this simulator's ports, start `uahci serve` on it",
            )),
            [first, ..] => Err(Error::invalid(format!(
                "a job takes one drive, and this has several; name a port, such as {}/{first}",
                self.controller.info().name
            ))),
        }
    }

    /// Fails if a simulator's results cannot be trusted.
    pub(crate) fn vouch(&self) -> Result<()> {
        let first = self.simulator.as_ref().and_then(|it| it.objections(0).next());
        first.map_or(Ok(()), |objection| Err(Error::new(libc::EPROTO, objection.to_string())))
    }
}

pub(crate) fn lock<T>(mutex: &Mutex<T>) -> Result<MutexGuard<'_, T>> {
    mutex.lock().map_err(|_| Error::internal())
}
