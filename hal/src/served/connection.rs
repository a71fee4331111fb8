//! A client's line to the server.
//!
//! The server takes its closing to mean that the client has let go of all ports and memory. So a
//! line that has failed is no longer used, but stays open.

use std::io::{self, ErrorKind};
use std::os::fd::OwnedFd;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

use super::channel::{Channel, PATIENCE};
use super::common::{Common, Word};
use super::message::{Answer, Greeting, Refusal, Reply, Request};
use super::place::connect;
use crate::{Error, Result, Timestamp};

/// Several of the server's heartbeats.
const SILENCE: Duration = Duration::from_secs(1);

#[derive(Debug)]
pub struct Connection {
    channel: Channel,
    socket: PathBuf,
    /// Held from a request until its reply.
    turn: Mutex<()>,
    failure: OnceLock<String>,
    common: Common,
    firmware: Vec<u8>,
}

impl Connection {
    /// Sends the first request of a connection. Gives `None` if no server is at `socket`.
    pub fn once(socket: &Path, request: &Request) -> Result<Option<(Channel, Reply)>> {
        let failed = |error| Refusal::Other(explain(&error)).at(socket);
        let Some(channel) = connect(socket).map_err(failed)? else { return Ok(None) };
        // A server with no room says so and closes, perhaps before this is sent.
        let sent = channel.send(&request.to_frame(), None, PATIENCE);
        let (frame, fd) =
            channel.receive(PATIENCE).map_err(|error| failed(sent.err().unwrap_or(error)))?;
        Ok(Some((channel, frame.into_reply(fd))))
    }

    pub(super) fn attach(socket: &Path, name: &str) -> Result<Option<(Arc<Self>, Greeting)>> {
        let (channel, mut answer) = match Self::once(socket, &Request::Attach(name.into()))? {
            None | Some((_, Err(Refusal::NotServed))) => return Ok(None),
            Some((channel, reply)) => (channel, reply.map_err(|it| it.at(socket))?),
        };
        let greeting = Greeting::from_answer(&answer).ok_or_else(|| incomplete(socket))?;
        let common = Common::from_descriptor(answer.fd.take().ok_or_else(|| incomplete(socket))?)?;
        let (socket, firmware) = (socket.to_owned(), greeting.firmware.clone());
        let (turn, failure) = Default::default();
        Ok(Some((Arc::new(Self { channel, socket, turn, failure, common, firmware }), greeting)))
    }

    #[inline]
    pub fn common(&self) -> &Common {
        &self.common
    }

    pub fn firmware(&self) -> &[u8] {
        &self.firmware
    }

    pub fn socket(&self) -> &Path {
        &self.socket
    }

    pub fn request(&self, request: &Request) -> Reply {
        let _turn = self.turn.lock();
        if self.failure.get().is_none() {
            let reply =
                self.channel.send(&request.to_frame(), None, PATIENCE).and_then(|()| match request
                    .is_posted()
                {
                    true => Ok(Ok(Answer::default())),
                    false => self.channel.receive(PATIENCE).map(|(frame, fd)| frame.into_reply(fd)),
                });
            match reply {
                Ok(reply) => return reply,
                Err(error) => self.fail(&error),
            }
        }
        Err(Refusal::Other(self.failure.get().cloned().unwrap_or_default()))
    }

    pub fn ask(&self, request: &Request) -> Result<Answer> {
        self.request(request).map_err(|refusal| self.error(refusal))
    }

    /// For a request whose failure shows in some other way.
    pub fn tell(&self, request: &Request) {
        let _ = self.request(request);
    }

    /// Whether the server wants the controller back, or is no longer there to look after it.
    /// While it runs, this makes no system call.
    #[inline]
    pub fn is_recalled(&self) -> bool {
        let beat = Timestamp::from_nanos(self.common.get(Word::Heartbeat));
        if Timestamp::now().since(beat) > SILENCE {
            self.failure();
        }
        self.common.get(Word::Recalled) != 0 || self.failure.get().is_some()
    }

    /// Why the server can no longer be reached, if so.
    pub fn failure(&self) -> Option<Error> {
        if self.failure.get().is_none() && self.channel.is_closed() {
            self.fail(&ErrorKind::UnexpectedEof.into());
        }
        self.failure.get().map(|reason| self.error(Refusal::Other(reason.clone())))
    }

    pub fn error(&self, refusal: Refusal) -> Error {
        refusal.at(&self.socket)
    }

    pub fn descriptor(&self, answer: &mut Answer) -> Result<OwnedFd> {
        answer.fd.take().ok_or_else(|| incomplete(&self.socket))
    }

    fn fail(&self, error: &io::Error) {
        self.failure.get_or_init(|| explain(error));
    }
}

impl Refusal {
    pub fn at(self, socket: &Path) -> Error {
        match self {
            Self::Missing(what) => Error::Missing(what),
            refusal => Error::Server { socket: socket.to_owned(), problem: refusal.to_string() },
        }
    }
}

fn incomplete(socket: &Path) -> Error {
    let problem = "its answer lacks a part; this process may have too many files open";
    Refusal::Other(problem.into()).at(socket)
}

fn explain(error: &io::Error) -> String {
    match error.kind() {
        ErrorKind::UnexpectedEof | ErrorKind::BrokenPipe | ErrorKind::ConnectionReset => {
            "it has stopped".into()
        }
        ErrorKind::TimedOut | ErrorKind::WouldBlock => {
            format!("it gave no answer for {} s", PATIENCE.as_secs())
        }
        ErrorKind::PermissionDenied => {
            "this user may not open its socket; run as its owner, or serve with --group".into()
        }
        _ => error.to_string(),
    }
}
