//! [`Hal`] for a controller that `uahci serve` holds.
//!
//! The server hands over the device's descriptor, memory that it has mapped for DMA, and the
//! interrupt's eventfd. Commands then run as they do without it. Only the registers of a simulator
//! have to be reached through the socket.

#![allow(missing_docs, reason = "the protocol is no part of the API")]

mod channel;
mod common;
mod connection;
mod message;
mod place;

use std::path::Path;
use std::sync::{Arc, Weak};

use self::protocol::{Connection, Greeting, Refusal, Request};
use crate::vfio::Region;
use crate::{
    Bar, ConfigOffset, DeviceInfo, DmaRegion, Domain, Error, Hal, InterruptLine, InterruptListener,
    Iova, Offset, Pages, RegisterIo, Registers, Result,
};

/// What server and client say to each other. For uahci's own crates only; no part of the API.
#[doc(hidden)]
pub mod protocol {
    pub use super::channel::{Channel, Frame, LONGEST_TEXT, PATIENCE, VERSION, blob, read_blob};
    pub use super::common::{Common, Mark, Word};
    pub use super::connection::Connection;
    pub use super::message::{Answer, Greeting, Refusal, Reply, Request, SharedBar};
    pub use super::place::{connect, default_socket, sockets};
}

/// A controller on loan from a server. Opening and closing it resets nothing.
#[derive(Debug)]
pub struct Served {
    info: DeviceInfo,
    simulated: bool,
    domain: Domain,
    connection: Arc<Connection>,
}

impl Served {
    /// Asks for the controller of this name: a PCI address in full, or `sim0`. Gives `None` if no
    /// server has it.
    ///
    /// The server is at `socket`, else at `UAHCI_SOCKET`, else in one of the default places.
    pub fn find(name: &str, socket: Option<&Path>) -> Result<Option<Self>> {
        let mut found = Ok(None);
        for path in place::sockets(socket) {
            match Connection::attach(&path, name) {
                Ok(None) => {}
                Ok(Some((connection, Greeting { id, subsystem, simulated, .. }))) => {
                    let (info, domain) = (DeviceInfo::new(name, id, subsystem), Domain::unique());
                    return Ok(Some(Self { info, simulated, domain, connection }));
                }
                Err(error) => found = found.and(Err(error)),
            }
        }
        found
    }

    /// Whether the server has a simulator by this name, and not hardware.
    pub fn is_simulated(&self) -> bool {
        self.simulated
    }
}

impl Hal for Served {
    fn info(&self) -> &DeviceInfo {
        &self.info
    }

    fn has_system_clock(&self) -> bool {
        true
    }

    #[inline]
    fn open_bar(&self, bar: Bar) -> Result<Registers> {
        let answer = self.connection.ask(&Request::OpenBar(bar))?;
        let size = answer.value as usize;
        Ok(match message::SharedBar::from_answer(answer) {
            Some(bar) => Region::from(bar).into_registers(),
            None => Registers::indirect(Remote(Arc::clone(&self.connection)), size),
        })
    }

    fn read_config(&self, offset: ConfigOffset) -> Result<u16> {
        Ok(self.connection.ask(&Request::ReadConfig(offset))?.value as u16)
    }

    fn write_config(&self, _: ConfigOffset, _: u16) -> Result<()> {
        Err(self.connection.error(Refusal::Other("it alone configures the controller".into())))
    }

    fn map_dma(&self, len: usize) -> Result<DmaRegion> {
        let asked = u32::try_from(len).map_err(|_| Error::NoIovaSpace { len })?;
        let mut answer = self.connection.ask(&Request::Map(asked))?;
        let (iova, connection) = (Iova(answer.value as u32), Arc::downgrade(&self.connection));
        // Weak, so that a forgotten buffer does not keep the controller. Our pages outlive theirs.
        let unmap = move || {
            Weak::upgrade(&connection).inspect(|it| it.tell(&Request::Unmap(iova)));
        };
        match self.connection.descriptor(&mut answer).and_then(Pages::from_descriptor) {
            Ok(pages) => Ok(DmaRegion::new(pages, iova, self.domain, unmap)),
            Err(error) => {
                unmap();
                Err(error)
            }
        }
    }

    fn listen(&self) -> Result<InterruptListener> {
        let mut answer = self.connection.ask(&Request::Listen)?;
        InterruptLine::from_descriptor(self.connection.descriptor(&mut answer)?).listen()
    }

    #[inline]
    fn removal_requested(&self) -> bool {
        self.connection.is_recalled()
    }

    fn server(&self) -> Option<&Arc<Connection>> {
        Some(&self.connection)
    }
}

/// Registers in the server's own process. Writes are posted, as on PCI.
#[derive(Debug)]
struct Remote(Arc<Connection>);

impl RegisterIo for Remote {
    #[inline]
    fn read(&self, offset: Offset) -> u32 {
        self.0.ask(&Request::Read(offset)).map_or(u32::MAX, |answer| answer.value as u32)
    }

    #[inline]
    fn write(&self, offset: Offset, value: u32) {
        self.0.tell(&Request::Write(offset, value));
    }
}
