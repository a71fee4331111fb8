//! One client of one controller: its ports and its memory.
//!
//! Memory is freed only after the ports that could reach it have stopped, and a port is taken back
//! only when its holder says so or is gone.

use std::collections::HashMap;
use std::sync::Arc;

use uahci::PortNumber;
use uahci::ata::Identify;
use uahci::hal::protocol::{Answer, Greeting, Mark, Refusal, Reply, Request, Word};
use uahci::hal::{self, DmaRegion, Iova, Pages};
use uahci::lending::Lender;
use uahci_sim::Objection;

use crate::bay::Bay;
use crate::card::{Card, bit};
use crate::peer::Peer;

/// Half of what a controller can reach, so that one client cannot take it all.
const MOST_BYTES: usize = 2 << 30;
const MOST_MAPPINGS: usize = 1024;

#[derive(Debug)]
pub struct Session {
    card: Arc<Card>,
    peer: Arc<Peer>,
    regions: HashMap<Iova, DmaRegion>,
    holds: u32,
    has_held: u32,
    /// Last, so that the controller closes last.
    lender: Arc<Lender>,
}

impl Session {
    pub fn begin(card: &Arc<Card>, peer: &Arc<Peer>) -> Result<(Self, Answer), Refusal> {
        let lender = card.lender().ok_or(Refusal::NotServed)?;
        let ((firmware, common), info) = (lender.greeting(), lender.controller().info());
        let (id, subsystem, simulated) = (info.id, info.subsystem, card.simulator.is_some());
        let greeting = Greeting { id, subsystem, simulated, firmware };
        let answer = greeting.to_answer().with_fd(common.try_clone_to_owned()?);
        let (card, peer, regions) = (Arc::clone(card), Arc::clone(peer), HashMap::new());
        Ok((Self { card, peer, regions, holds: 0, has_held: 0, lender }, answer))
    }

    pub fn holds_ports(&self) -> bool {
        self.holds != 0
    }

    pub fn handle(&mut self, request: Request) -> Reply {
        let (card, lender) = (&self.card, &*self.lender);
        match request {
            Request::OpenBar(bar) => {
                let shared = lender.hal().share_bar(bar).map_err(refusal)?;
                let remote = || Answer::value(lender.bar_size() as u64);
                return Ok(shared.map_or_else(remote, |bar| bar.into_answer()));
            }
            Request::Read(offset) => {
                let value = lender.read(offset);
                self.note_breakdown();
                return Ok(Answer::value(value));
            }
            Request::ReadConfig(offset) => {
                return Ok(Answer::value(lender.hal().read_config(offset)?));
            }
            Request::Map(len) => return self.map(len as usize),
            Request::Listen => {
                let listener = lender.listen().map_err(|error| match error {
                    uahci::Error::Hal(error) => refusal(error),
                    error => error.into(),
                })?;
                let line = listener.ok_or(Refusal::Missing("MSI".into()))?.share_line()?;
                return Ok(Answer::default().with_fd(line));
            }
            Request::Admit(port) => return self.admit(port),
            Request::Write(offset, value) => lender.write(offset, value, self.holds),
            Request::Unmap(iova) => card.free(self.regions.remove(&iova), self.has_held),
            Request::Claim(port) => {
                card.lend(lender, port.into(), &self.peer)?;
                self.holds |= bit(port.into());
                self.has_held |= self.holds;
            }
            Request::Release(port) => {
                card.take_back(lender, &[self.own(port)?], None);
                self.holds &= !bit(port.into());
            }
            Request::Reset { port, shared } => {
                card.begin_reset(lender, self.own(port)?, shared, &self.peer)?;
                self.restore()?;
            }
            Request::Restore => self.restore()?,
            Request::Abandon => lender.abandon_if_dead(),
            Request::Enable(port, on) => lender.enable(self.own(port)?, on),
            Request::Identity(port, page) => {
                let identity = page.as_slice().try_into().ok().map(Identify::parse);
                self.with_own_bay(port, |bay| bay.identify(identity))?;
            }
            Request::Note(port, json) => {
                let note = serde_json::from_slice(&json)?;
                card.with_bay(lender, port.into(), |bay| {
                    bay.hear(&self.peer, note);
                    Ok(())
                })?;
            }
            Request::Attach(_) | Request::Status | Request::Inject(_) | Request::Visit(..) => {
                return Err(Refusal::Other("that takes a connection of its own".into()));
            }
        }
        Ok(Answer::default())
    }

    fn own(&self, port: u8) -> Result<PortNumber, Refusal> {
        let held = Some(port.into()).filter(|&port| self.holds & bit(port) != 0);
        held.ok_or_else(|| Refusal::Other(format!("this client does not hold port {port}")))
    }

    fn with_own_bay<T>(&self, port: u8, action: impl FnOnce(&mut Bay) -> T) -> Result<T, Refusal> {
        self.card.with_bay(&self.lender, self.own(port)?, |bay| Ok(action(bay)))
    }

    fn map(&mut self, len: usize) -> Reply {
        let mapped: usize = self.regions.values().map(DmaRegion::size).sum();
        if self.regions.len() >= MOST_MAPPINGS || mapped.saturating_add(len) > MOST_BYTES {
            return Err(Refusal::Other(format!(
                "a client may have {} GiB of DMA memory in {MOST_MAPPINGS} mappings for each \
                 controller; use fewer or smaller buffers",
                MOST_BYTES >> 30
            )));
        }
        let (pages, fd) = Pages::shared(len)?;
        let region = self.lender.hal().map_pages(pages)?;
        let answer = Answer::value(region.iova().0).with_fd(fd);
        self.regions.insert(region.iova(), region);
        Ok(answer)
    }

    fn restore(&self) -> Result<(), Refusal> {
        let gone = || Refusal::Other(uahci::Failure::ControllerGone.to_string());
        self.lender.restore().then_some(()).ok_or_else(gone)
    }

    fn admit(&self, port: u8) -> Reply {
        let visitor = self.with_own_bay(port, |bay| {
            let next = bay.visitors.pop_front();
            self.lender.common().mark(port, Mark::Knocked, !bay.visitors.is_empty());
            next
        })?;
        let (channel, who) = visitor.ok_or(Refusal::Other("nobody is waiting".into()))?;
        Ok(Answer::naming(&who).with_fd(channel.0))
    }

    /// A client learns of a failure from a register, and has to know by then whose it is.
    fn note_breakdown(&self) {
        if let Some(reason) = self.card.simulator.as_ref().and_then(|it| it.breakdown())
            && self.lender.common().get(Word::BrokenDown) == 0
        {
            self.lender.common().set(Word::BrokenDown, 1);
            self.card.object(&Objection::Breakdown(reason.into()));
        }
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        let mut ports = self.lender.controller().ports();
        ports.retain(|&port| self.holds & bit(port) != 0);
        self.card.take_back(&self.lender, &ports, Some(&self.peer));
        self.card.free(std::mem::take(&mut self.regions).into_values(), self.has_held);
    }
}

fn refusal(error: hal::Error) -> Refusal {
    match error {
        hal::Error::Missing(what) => Refusal::Missing(what),
        error => error.into(),
    }
}
