//! The channel for faults and hot-plug: a connection brings one line, and gets one back.

use std::io::{self, ErrorKind};
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rustix::event::PollFlags;

use super::machine::Machine;
use super::socket::{self, Exchange, Listener, Stop, TICK, ready};
use super::{Error, Result};
use crate::hba::fault;
use crate::hba::lock;
use crate::spec::value::{Parsed, split};
use crate::{Fault, Simulator};

const LONGEST_REQUEST: usize = 256;
const LONGEST_ANSWER: usize = 16 * 1024;
/// How long a client may take over its line. Those behind it wait.
const REQUEST_PATIENCE: Duration = Duration::from_secs(5);
const ANSWER_PATIENCE: Duration = Duration::from_secs(60);
const DONE: &str = "ok";
const REFUSED: &str = "error: ";

pub fn path(socket: &Path) -> PathBuf {
    let mut path = socket.as_os_str().to_owned();
    path.push(".control");
    path.into()
}

/// Has the device at `socket` carry out one request, and waits until it has.
///
/// A request is written like an option of a target, as `NAME[@PORT][=VALUE]`: `fault@1=pull`,
/// `plug@1`, `unc=1000` or `allow=none`. The port can be left out where there is only one.
pub fn request(socket: &Path, request: &str) -> Result<()> {
    if request.len() > LONGEST_REQUEST || request.contains('\n') {
        return Err(Error::Refused(too_long(LONGEST_REQUEST).to_string()));
    }
    let path = path(socket);
    let answer = socket::connect(&path).and_then(|stream| {
        let stop = Stop::default();
        let mut exchange = Exchange::new(stream.as_fd(), ANSWER_PATIENCE, &stop);
        exchange.write(format!("{request}\n").as_bytes())?;
        read_line(&mut exchange, LONGEST_ANSWER)
    });
    let source = match answer {
        Ok(answer) if answer == DONE => return Ok(()),
        Ok(answer) => match answer.strip_prefix(REFUSED) {
            Some(reason) => return Err(Error::Refused(reason.to_owned())),
            None => io::Error::other("what listens there is no simulated device"),
        },
        Err(error) => error,
    };
    Err(Error::Socket { path, source })
}

pub fn serve(
    listener: &Listener,
    simulator: &Simulator,
    machine: &Machine,
    stop: &Stop,
) -> io::Result<()> {
    while !stop.is_asked() {
        ready([listener.socket.as_fd()], PollFlags::IN, TICK)?;
        let Some(client) = listener.accept()? else { continue };
        let exchange = || Exchange::new(client.as_fd(), REQUEST_PATIENCE, stop);
        let line = read_line(&mut exchange(), LONGEST_REQUEST).map_err(|error| error.to_string());
        let answer = match line.and_then(|line| carry_out(line.trim(), simulator, machine)) {
            Ok(()) => DONE.to_owned(),
            Err(reason) => REFUSED.to_owned() + &reason.replace(char::is_control, " "),
        };
        // A client that has gone needs no answer.
        let _ = exchange().write((answer + "\n").as_bytes());
    }
    Ok(())
}

fn too_long(most: usize) -> io::Error {
    io::Error::new(ErrorKind::InvalidInput, format!("expected one line of {most} bytes at most"))
}

/// Only a whole line counts: half of `unc=1000` is a request too.
fn read_line(from: &mut Exchange<'_>, most: usize) -> io::Result<String> {
    let (mut bytes, mut filled) = (vec![0; most + 1], 0);
    while filled <= most {
        match from.read_some(&mut bytes[filled..])? {
            0 => return Err(io::Error::other("the connection ended before a whole line")),
            count => filled += count,
        }
        if let Some(end) = bytes[..filled].iter().position(|&byte| byte == b'\n') {
            return Ok(String::from_utf8_lossy(&bytes[..end]).into_owned());
        }
    }
    Err(too_long(most))
}

fn carry_out(request: &str, simulator: &Simulator, machine: &Machine) -> Parsed {
    let (key, value) = split(request, '=');
    let (name, port) = split(key, '@');
    if name == "allow" {
        if port.is_some() {
            return Err("allow is for the whole controller, and takes no port".to_owned());
        }
        machine.allow(value.unwrap_or_default().parse().map_err(text)?);
        return Ok(());
    }
    let is_removal = name == "fault"
        && matches!(fault(value.unwrap_or_default()), Ok((_, Fault::RemovalRequest)));
    if is_removal && !lock(&machine.interrupts).hears_removal_requests() {
        return Err("no machine listens for that request; QEMU's monitor has device_del".to_owned());
    }
    simulator.request(request)
}

fn text(error: impl ToString) -> String {
    error.to_string()
}
