//! Who is at the other end of a connection.

use std::fs::File;
use std::io::Read;
use std::os::unix::net::UnixStream;

use uahci::hal::pci::Process;
use uahci::hal::protocol::Channel;

use crate::Holder;
use crate::status::plain;

#[derive(Debug)]
pub struct Peer {
    pub channel: Channel,
    pub holder: Holder,
}

impl Peer {
    pub fn new(stream: UnixStream) -> Self {
        // One from another PID namespace has no number here.
        let credentials = rustix::net::sockopt::socket_peercred(&stream);
        let pid = credentials.map_or(0, |it| it.pid.as_raw_nonzero().get().unsigned_abs());
        let mut line = [0; 4096];
        let read = File::open(format!("/proc/{pid}/cmdline")).and_then(|mut it| it.read(&mut line));
        let line = String::from_utf8_lossy(&line[..read.unwrap_or(0)]);
        let holder = Holder { pid, command: command(&line) };
        Self { channel: Channel(stream), holder }
    }

    pub fn process(&self) -> Process {
        Process::new(self.holder.pid, self.holder.command.clone())
    }
}

/// The rest of a command line may hold a password, and a status is for all to see.
fn command(line: &str) -> String {
    let mut words = line.split('\0').filter(|word| !word.is_empty() && *word != "--json");
    let program = words.next().map_or("unknown", |path| path.rsplit('/').next().unwrap_or(path));
    let first = words.next().filter(|word| !word.starts_with('-'));
    plain(&[program].into_iter().chain(first).collect::<Vec<_>>().join(" "))
}

#[test]
fn a_command_is_the_program_and_its_verb_and_never_an_options_value() {
    assert_eq!(command("/usr/bin/uahci\0--json\0bench\0sim0/1\0"), "uahci bench");
    assert_eq!(command("tool\0--password\0secret\0"), "tool");
    assert_eq!(command("a\x1b[2J\0"), "a\u{fffd}[2J");
    assert_eq!(command(""), "unknown");
}
