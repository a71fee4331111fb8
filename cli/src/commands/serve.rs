//! `uahci serve`.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::time::Duration;

use clap::ValueHint;
use rustix::process::{Resource, getrlimit, setrlimit};
use serde::Serialize;
use uahci_serve::{Event, Server, Settings};
use uahci_text::units;

use crate::args::Global;
use crate::args::parse::{self, Parsed};
use crate::error::{Error, Exit, Result};
use crate::session::{Connect, Target, shield, stop};
use crate::terminal::output::{self, outln};

/// Hold controllers, so that each port can be used by itself and nothing is reset between commands
///
/// Runs until Ctrl-C. Other commands find the server by themselves. A controller keeps its PCI
/// address, and simulated ones become sim0, sim1 and so on. Whoever can open the socket can erase
/// the drives.
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:
  uahci serve sim:hdd,ports=4 &
  uahci sct erc sim0/2 --set 7s,7s
  uahci status")]
pub struct Args {
    /// A controller that is bound, or a simulator
    #[arg(value_name = "TARGET", required = true)]
    targets: Vec<Target>,

    /// Where to listen [default: UAHCI_SOCKET, else /run/uahci/socket for root and
    /// /tmp/uahci-UID/socket for others]
    #[arg(long, value_name = "PATH", value_hint = ValueHint::FilePath)]
    socket: Option<PathBuf>,

    /// Let this group use the server too, and so erase its drives
    #[arg(long, value_name = "NAME|ID", value_parser = group)]
    group: Option<u32>,

    /// Show the status as a page and at /metrics. A bare port is on loopback; 0.0.0.0:PORT is open
    /// to the network
    #[arg(long, value_name = "ADDRESS", value_parser = address)]
    http: Option<SocketAddr>,

    /// How long a drive is idle before its health is read, or `off` to send no command at all
    #[arg(long, value_name = "TIME|off", value_parser = poll, default_value = "1m")]
    poll: Poll,

    /// The drive database, which names the attributes: as for the other commands
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    drivedb: Option<PathBuf>,
}

#[derive(Clone, Copy, Debug)]
struct Poll(Option<Duration>);

#[derive(Serialize)]
#[serde(tag = "event", rename = "listening")]
struct Listening {
    socket: String,
    ports: usize,
    http: Option<SocketAddr>,
}

pub fn run(args: Args, global: &Global) -> Result<Exit> {
    if global.trace.is_some() {
        return Err(
            Error::usage("clients send their commands themselves").hint("give them --trace")
        );
    }
    let is_whole = |it: &&Target| matches!(it, Target::Pci(_, None) | Target::Sim(_));
    if let Some(target) = args.targets.iter().find(|it| !is_whole(it)) {
        return Err(Error::usage(format!("{target} cannot be served"))
            .hint("name whole controllers, such as 0000:03:00.0 or sim:hdd,ports=4"));
    }
    stop::catch_signals();
    // Each client takes a descriptor. If this fails, fewer get in.
    let mut files = getrlimit(Resource::Nofile);
    files.current = files.maximum;
    let _ = setrlimit(Resource::Nofile, files);

    let mut settings =
        Settings::new().poll(args.poll.0).database(Connect::database_at(args.drivedb)?);
    settings = args.socket.into_iter().fold(settings, Settings::socket);
    settings = args.http.into_iter().fold(settings, Settings::http);
    let mut server = Server::listen(args.group.into_iter().fold(settings, Settings::group))?;
    let mut added = Vec::new();
    for target in &args.targets {
        match target {
            Target::Sim(spec) => server.add_simulator(spec).map(drop),
            Target::Pci(address, _) if !added.contains(address) => {
                added.push(*address);
                server.add(*address)
            }
            _ => Ok(()),
        }
        .map_err(|error| Error::from(error).about(target))?;
        stop::check()?;
    }

    let (socket, ports) = (server.socket().display().to_string(), server.monitor().status().len());
    let http = server.http();
    let page = http.map(|it| format!(", and their status at http://{it}/")).unwrap_or_default();
    match global.json {
        true => output::json(&Listening { socket, ports, http }),
        false => outln!("Serving {} at {socket}{page}", units::count(ports as u64, "port")),
    }
    let mut exit = Exit::Fine;
    let (monitor, shield) = (server.monitor(), shield::Switch::default());
    let stops = move || {
        shield.set(monitor.shelters_a_drive());
        if shield::is_up() { stop::poll() } else { stop::requested() }
    };
    server.run(stops, |event| {
        exit = exit.max(Exit::failed_if(matches!(event, Event::Violation { .. })));
        if global.json { output::json(&event) } else { outln!("{event}") }
    })?;
    Ok(exit)
}

fn poll(text: &str) -> Parsed<Poll> {
    let time = if text == "off" { Duration::ZERO } else { parse::duration(text)? };
    match time {
        Duration::ZERO => Ok(Poll(None)),
        time if time < Duration::from_secs(1) => Err("write 1s or more, or off".into()),
        time => Ok(Poll(Some(time))),
    }
}

fn address(text: &str) -> Parsed<SocketAddr> {
    let port = text.strip_prefix("localhost:").or(text.strip_prefix(':')).unwrap_or(text);
    let local = port.parse().map(|port| (Ipv4Addr::LOCALHOST, port).into());
    local
        .or(text.parse())
        .map_err(|_| "write a port, or an IP address and a port: 9633, 0.0.0.0:9633".into())
}

fn group(text: &str) -> Parsed<u32> {
    let named = uzers::get_group_by_name(text).map(|group| group.gid());
    let id = named.or(text.parse().ok()).filter(|&id| id != u32::MAX);
    id.ok_or_else(|| "there is no such group".into())
}

impl From<uahci_serve::Error> for Error {
    fn from(error: uahci_serve::Error) -> Self {
        use uahci_serve::Error as E;
        match error {
            E::Driver(error) => error.into(),
            E::NoServer(_) => Self::unreachable(error)
                .hint("start one with `uahci serve`, or name its socket with --socket"),
            E::AlreadyServing(_) => Self::usage(error).hint("stop it, or choose another --socket"),
            _ => Self::usage(error),
        }
    }
}
