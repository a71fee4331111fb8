//! Simulator targets: `sim[:MODEL|DIR][,option...]`.

mod table;
pub mod value;

use std::collections::HashSet;
use std::fmt;
use std::str::FromStr;

pub(crate) use self::table::{Entry, Options, options};
use self::value::{Parsed, number, split};
use crate::drive::DriveConfig;
use crate::hba::layout::{lowest, ones};
use crate::hba::{Hardware, Hba, Occupant, Socket};
use crate::{Clock, Error, Result, Simulator};

const PREFIX: &str = "sim";
const DEFAULT_MODEL: &str = "hdd";
/// Drive options whose value no two drives can share, and which are therefore numbered.
const NUMBERED: [&str; 2] = ["image", "serial"];

/// A checked description of a controller and its drives. Parsing one touches no file.
///
/// An option for a drive or a port applies to all of them, or with `@PORT` after its name to one:
/// `sim:ssd,ports=4,unc@2=100`. [`Spec::options`] lists them.
#[derive(Clone, Debug)]
pub struct Spec {
    text: String,
    pub(crate) hardware: Hardware,
    sockets: Vec<Socket>,
}

/// An option that a [`Spec`] takes. It displays as it is written, such as `ports=N`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SpecOption {
    pub(crate) name: &'static str,
    pub(crate) value: Option<&'static str>,
    pub(crate) help: &'static str,
}

impl Spec {
    /// Whether `text` is meant as a simulator target, be it a valid one or not.
    pub fn is_target(text: &str) -> bool {
        after_prefix(text).is_some()
    }

    /// Every option: the drive's, then the port's and the controller's.
    pub fn options() -> impl Iterator<Item = SpecOption> {
        DriveConfig::options().chain(Socket::options()).chain(Hardware::options())
    }

    /// Builds a new controller with new drives, on the real clock unless the target says
    /// `virtual-clock`.
    pub fn build(&self) -> Result<Simulator> {
        self.build_on(if self.hardware.virtual_clock {
            Clock::new_virtual()
        } else {
            Clock::real()
        })
    }

    /// The same, as one more controller of a run. A drive from a capture folder whose serial
    /// number one of the `others` has already gets `-1`, `-2` and so on added to it.
    pub fn build_beside<'a>(
        &self,
        others: impl IntoIterator<Item = &'a Simulator>,
    ) -> Result<Simulator> {
        let mut taken = HashSet::new();
        for other in others {
            other.for_each_drive(|drive| {
                taken.insert(drive.serial().to_owned());
            });
        }
        let simulator = self.build()?;
        simulator.for_each_drive(|drive| drive.take_free_serial(&mut taken));
        Ok(simulator)
    }

    /// [`build`](Self::build), on a given clock.
    pub fn build_on(&self, clock: Clock) -> Result<Simulator> {
        Ok(Simulator(Hba::new(&self.text, self.hardware.clone(), &self.sockets, clock)?.into()))
    }
}

impl FromStr for Spec {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let not_a_target = || Error::NotATarget(text.to_owned());
        let mut parts = after_prefix(text).ok_or_else(not_a_target)?.split(',');
        let model = match parts.next().and_then(|first| first.strip_prefix(':')) {
            None => DEFAULT_MODEL,
            Some("") => return Err(not_a_target()),
            Some(model) => model,
        };
        let items = parts.filter(|part| !part.is_empty()).map(Item::parse);
        let items = items.collect::<Result<Vec<_>>>()?;

        let mut hardware = Hardware::default();
        items.iter().try_for_each(|item| item.apply_to(&mut hardware))?;
        hardware.check().map_err(|problem| bad_option(text, problem))?;
        if let Some(item) = items.iter().find(|item| item.misses(hardware.sockets)) {
            let ports: Vec<_> = ones(hardware.sockets).map(|port| port.to_string()).collect();
            return Err(item.bad(format!("no such port; the ports are {}", ports.join(", "))));
        }
        let sockets = ones(hardware.ports()).map(|port| socket(&hardware, port, model, &items));
        let sockets = sockets.collect::<Result<_>>()?;
        Ok(Self { text: text.to_owned(), hardware, sockets })
    }
}

impl fmt::Display for Spec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl SpecOption {
    /// Its name, such as `ports`.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// What it does, in one line.
    pub fn help(&self) -> &'static str {
        self.help
    }

    /// Fails if the option needs a value and has none, or the reverse.
    pub(crate) fn check(&self, value: Option<&str>) -> Parsed {
        let fits = self.value.is_some() == value.is_some() && value != Some("");
        if fits { Ok(()) } else { Err(format!("write it as {self}")) }
    }
}

impl fmt::Display for SpecOption {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.value {
            Some(value) => f.pad(&format!("{}={value}", self.name)),
            None => f.pad(self.name),
        }
    }
}

fn after_prefix(text: &str) -> Option<&str> {
    let (prefix, rest) = text.split_at_checked(PREFIX.len())?;
    let ends_there = rest.is_empty() || rest.starts_with([':', ',']);
    (prefix.eq_ignore_ascii_case(PREFIX) && ends_there).then_some(rest)
}

fn bad_option(option: &str, problem: impl Into<String>) -> Error {
    Error::BadOption { option: option.to_owned(), problem: problem.into() }
}

/// Works out what is plugged into `port`.
fn socket(hardware: &Hardware, port: u8, model: &str, items: &[Item<'_>]) -> Result<Socket> {
    let is_real = hardware.sockets & 1 << port != 0;
    // Those aimed at this port come last, and so win.
    let shared = items.iter().filter(|item| item.port.is_none());
    let aimed = items.iter().filter(|item| item.port == Some(port));
    let items: Vec<_> = shared.chain(aimed).filter(|_| is_real).collect();
    let last = |name| items.iter().rfind(|item| item.name == name);

    let numbered = NUMBERED.map(last);
    let own = numbered.iter().flatten().find(|item| item.port.is_some());
    if let Some(own) = own
        && let Some(shared) = numbered.iter().flatten().find(|item| item.port.is_none())
    {
        return Err(own.bad(format!("give this port its own {}@{port} too", shared.name)));
    }
    let position = (hardware.sockets & lowest(port)).count_ones() as usize;
    let mut socket = Socket {
        port,
        drive: DriveConfig { model: model.to_owned(), ..DriveConfig::default() },
        index: if own.is_some() { 0 } else { position },
        occupant: if is_real { Occupant::Drive } else { Occupant::Nothing },
        ..Socket::default()
    };
    for item in &items {
        socket.drive.set(item.name, item.value)?;
        item.apply_to(&mut socket)?;
    }
    Ok(socket)
}

/// One `name[@PORT][=value]`.
struct Item<'a> {
    text: &'a str,
    name: &'a str,
    port: Option<u8>,
    value: Option<&'a str>,
}

impl<'a> Item<'a> {
    fn parse(text: &'a str) -> Result<Self> {
        let (key, value) = split(text, '=');
        let (name, port) = split(key.trim(), '@');
        let port = port.map(|port| {
            number(port, 0..=31)
                .map_err(|_| bad_option(text, "a port from 0 to 31 must follow the @"))
        });
        let item = Self { text, name, port: port.transpose()?, value };
        let Some(option) = Spec::options().find(|option| option.name == name) else {
            let closest = uahci_text::parse::closest(name, Spec::options().map(|it| it.name));
            return Err(Error::UnknownOption { name: name.to_owned(), closest });
        };
        if item.port.is_some() && Hardware::has_option(name) {
            return Err(item.bad("it is for the whole controller, so leave out the @"));
        }
        // A drive's option is refused with a `DriveError`, once it is applied.
        if !DriveConfig::has_option(name) {
            option.check(value).map_err(|problem| item.bad(problem))?;
        }
        Ok(item)
    }

    fn apply_to(&self, target: &mut impl Options) -> Result<()> {
        target.apply(self.name, self.value).map_err(|problem| self.bad(problem))
    }

    fn misses(&self, ports: u32) -> bool {
        self.port.is_some_and(|port| ports & 1 << port == 0)
    }

    fn bad(&self, problem: impl Into<String>) -> Error {
        bad_option(self.text, problem)
    }
}
