//! The status over HTTP. Nothing here can change anything, or reach a drive.
//!
//! It has a thread of its own, and takes a card's lock only to copy its bays.

mod metrics;
mod page;
mod visit;

use std::io::{self, ErrorKind, Write};
use std::net::{SocketAddr, TcpListener};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::Errno;

use self::visit::Visit;
use crate::{Error, Monitor, Result};

const MOST_CONNECTIONS: usize = 64;
const TICK: Timespec = Timespec { tv_sec: 0, tv_nsec: 250_000_000 };
const TOO_MANY: &[u8] = b"HTTP/1.1 503 Too many connections\r\ncontent-length: 0\r\n\r\n";

#[derive(Debug)]
pub struct Web {
    pub address: SocketAddr,
    listener: TcpListener,
}

impl Web {
    pub fn bind(address: SocketAddr) -> Result<Self> {
        let bind = || {
            let listener = TcpListener::bind(address)?;
            listener.set_nonblocking(true)?;
            Ok(Self { address: listener.local_addr()?, listener })
        };
        bind().map_err(|source| Error::Http { address, source })
    }

    pub fn run(self, monitor: &Monitor, stop: impl Fn() -> bool) -> io::Result<()> {
        let mut visits = Vec::new();
        while !stop() {
            // Out of descriptors, most likely. The listener then stays ready, and must not wake us.
            let is_starved =
                self.admit(&mut visits).is_err_and(|it| it.kind() != ErrorKind::WouldBlock);
            visits.retain_mut(|visit| visit.advance(|path| Reply::find(path, monitor)));
            let mut awaited: Vec<_> = visits.iter().map(Visit::awaited).collect();
            awaited.extend((!is_starved).then(|| PollFd::new(&self.listener, PollFlags::IN)));
            match poll(&mut awaited, Some(&TICK)) {
                Ok(_) | Err(Errno::INTR) => {}
                Err(error) => return Err(error.into()),
            }
        }
        Ok(())
    }

    fn admit(&self, visits: &mut Vec<Visit>) -> io::Result<()> {
        let (mut stream, _) = self.listener.accept()?;
        stream.set_nonblocking(true)?;
        match visits.len() {
            ..MOST_CONNECTIONS => visits.push(Visit::new(stream)),
            _ => drop(stream.write(TOO_MANY)),
        }
        Ok(())
    }
}

struct Reply {
    status: &'static str,
    kind: &'static str,
    body: String,
}

impl Reply {
    fn find(path: &str, monitor: &Monitor) -> Self {
        let (kind, body) = match path {
            "/" => ("text/html; charset=utf-8", page::render(&monitor.status())),
            "/page.css" => ("text/css", include_str!("page.css").into()),
            "/page.js" => ("text/javascript", include_str!("page.js").into()),
            "/metrics" => ("text/plain; version=0.0.4; charset=utf-8", metrics::render(monitor)),
            _ => return Self::refusal("404 Not Found", "there is / and /metrics"),
        };
        Self { status: "200 OK", kind, body }
    }

    fn refusal(status: &'static str, reason: &str) -> Self {
        Self { status, kind: "text/plain; charset=utf-8", body: format!("{reason}\n") }
    }
}
