//! What a client can ask of a server, or tell it, besides driving ports.

use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, Weak};

use uahci::hal::protocol::{Connection, LONGEST_TEXT, Refusal, Request, Word, read_blob, sockets};
use uahci::{Controller, PortNumber, Queue, lending};

use crate::status::Note;
use crate::{BayStatus, Error, Job, Result};

const LONGEST_STATUS: usize = 64 << 20;

/// Every bay of the server at `socket`, or else of those that [`uahci::Controller::open`] finds.
pub fn status(socket: Option<&Path>) -> Result<Vec<BayStatus>> {
    let (places, mut all, mut trouble) = (sockets(socket), None::<Vec<_>>, None);
    for place in &places {
        match status_at(place) {
            Ok(Some(bays)) => all.get_or_insert_default().extend(bays),
            Ok(None) => {}
            Err(error) => trouble = Some(error),
        }
    }
    all.ok_or_else(|| trouble.unwrap_or(Error::NoServer(places)))
}

fn status_at(socket: &Path) -> Result<Option<Vec<BayStatus>>> {
    let Some((_, reply)) = Connection::once(socket, &Request::Status)? else { return Ok(None) };
    let bays = || Ok(serde_json::from_slice(&read_blob(reply?.fd, LONGEST_STATUS)?)?);
    Ok(bays().map_err(|refusal: Refusal| refusal.at(socket))?)
}

/// Brings about a fault or a hot-plug on a served simulator, as in `inject(None, "sim0", "plug@1")`.
pub fn inject(socket: Option<&Path>, simulator: &str, request: &str) -> Result<()> {
    // What does not fit would be cut off, and the start of `unc=1000` is a request too.
    if simulator.len() + request.len() >= LONGEST_TEXT {
        return Err(Error::Refused(format!("a request may have {LONGEST_TEXT} bytes")));
    }
    let (places, request) = (sockets(socket), Request::Inject(format!("{simulator} {request}")));
    let mut error = None;
    for place in &places {
        error = Some(match Connection::once(place, &request)?.map(|(_, reply)| reply) {
            None => continue,
            Some(Ok(_)) => return Ok(()),
            Some(Err(refusal @ Refusal::NotServed)) => refusal.at(place).into(),
            Some(Err(refusal)) => return Err(Error::Refused(refusal.to_string())),
        });
    }
    Err(error.unwrap_or(Error::NoServer(places)))
}

/// A holder's way of saying what it is doing with a port. It keeps nothing open, and says nothing
/// if no server has lent the port. Once that is closed, only a job's outcome is still taken.
#[derive(Clone, Debug)]
pub struct Notice {
    server: Weak<Connection>,
    port: u8,
}

impl Notice {
    /// The notice on this queue's bay.
    pub fn of(queue: &Queue) -> Self {
        Self::at(&queue.controller(), queue.port())
    }

    /// The notice on a bay, for each time that it is opened through this controller.
    #[doc(hidden)]
    pub fn at(controller: &Controller, port: PortNumber) -> Self {
        let server = lending::server(controller).map(Arc::downgrade).unwrap_or_default();
        Self { server, port: port.get() }
    }

    /// Shows this job in place of the last. Each call is a system call.
    pub fn job(&self, job: &Job) {
        self.tell(&Note::Job(job.clone().tidy()));
    }

    /// Passes on a reading, in degrees Celsius: the server takes none while the port is held.
    pub fn temperature(&self, degrees: i8) {
        self.tell(&Note::Temperature(degrees));
    }

    /// Says that the drive is left to fill these sectors. The server then shows how far it has
    /// got, and counts the port as in use when another asks for a controller reset.
    #[doc(hidden)]
    pub fn filling(&self, sectors: Range<u64>) {
        self.tell(&Note::Fill(sectors));
    }

    /// Whether the port is a simulator's that has broken down, so that failures say nothing of the
    /// drive. The server tells why.
    #[doc(hidden)]
    pub fn simulator_failed(&self) -> bool {
        self.server.upgrade().is_some_and(|server| server.common().get(Word::BrokenDown) != 0)
    }

    fn tell(&self, note: &Note) {
        if let (Some(server), Ok(json)) = (self.server.upgrade(), serde_json::to_vec(note)) {
            server.tell(&Request::Note(self.port, json));
        }
    }
}
