//! One client after another, and its messages one at a time.

use std::io::{self, ErrorKind};
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::time::Duration;

use rustix::event::PollFlags;
use rustix::io::Errno;

use super::Event;
use super::function::Function;
use super::machine::Machine;
use super::message::Message;
use super::socket::{Exchange, Listener, Stop, TICK, ready};
use crate::Simulator;

/// How long a message may take once it has begun, and a reply to be taken.
const PATIENCE: Duration = Duration::from_secs(10);

pub struct Server<'a> {
    simulator: &'a Simulator,
    machine: &'a Machine,
    stop: &'a Stop,
    function: Function<'a>,
}

impl<'a> Server<'a> {
    pub fn new(simulator: &'a Simulator, machine: &'a Machine, stop: &'a Stop) -> Self {
        Self { simulator, machine, stop, function: Function::new(simulator, machine) }
    }

    pub fn run(mut self, listener: &Listener) -> io::Result<()> {
        // The client, and whether it has agreed on a version.
        let mut client: Option<(UnixStream, bool)> = None;
        while !self.stop.is_asked() {
            let door = listener.socket.as_fd();
            let peer = client.as_ref().map_or(door, |(stream, _)| stream.as_fd());
            let [speaks, knocks] = ready([peer, door], PollFlags::IN, TICK)?;
            // The client goes first: if it has just left, the newcomer is welcome.
            if speaks && let Some((stream, is_known)) = &mut client {
                if !self.answer(stream, is_known) && client.take().is_some_and(|(_, known)| known) {
                    self.machine.disconnect(self.simulator);
                }
            } else if knocks && let Some(newcomer) = listener.accept()? {
                // One that only sits there keeps nobody out.
                client = client.filter(|&(_, is_known)| is_known).or(Some((newcomer, false)));
            }
        }
        Ok(())
    }

    /// Answers one message. Says whether the client stays.
    fn answer(&mut self, client: &UnixStream, is_known: &mut bool) -> bool {
        let exchange = || Exchange::new(client.as_fd(), PATIENCE, self.stop);
        let mut message = match Message::receive(exchange()) {
            Ok(message) => message,
            Err(error) => return self.part(&error),
        };
        let result = match *is_known || message.is_greeting() {
            true => message.carry_out(&mut self.function),
            false => Err(Errno::INVAL),
        };
        if !*is_known && result.is_ok() {
            *is_known = true;
            self.machine.report(Event::Connected);
        }
        let sent = message.reply(result).map_or(Ok(()), |reply| exchange().write(&reply));
        sent.map_or_else(|error| self.part(&error), |()| true)
    }

    fn part(&self, error: &io::Error) -> bool {
        use ErrorKind::{BrokenPipe, ConnectionReset, TimedOut, UnexpectedEof};
        let reason = match error.kind() {
            _ if self.stop.is_asked() => return false,
            BrokenPipe | ConnectionReset | UnexpectedEof => return false,
            TimedOut => format!("it stalled for {PATIENCE:?} in the middle of a message"),
            _ => error.to_string(),
        };
        self.machine.report(Event::Trouble(format!("a client was dropped: {reason}")));
        false
    }
}
