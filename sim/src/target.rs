//! A target as every front end takes it: real, served or simulated.

use std::fmt;
use std::path::Path;
use std::str::FromStr;

use uahci_hal::PciAddress;
use uahci_text::parse::{self, Parsed};

use crate::Spec;

const LAST_PORT: u8 = 31;

/// One drive, or all the drives of a controller.
#[derive(Clone, Debug)]
pub enum Target {
    /// A real controller, or one of its ports.
    Pci(PciAddress, Option<u8>),
    /// A simulator for this process alone.
    Sim(Box<Spec>),
    /// A server's simulator, by its number.
    Served(u16, Option<u8>),
}

impl Target {
    /// The controller's name, which is all but the port.
    pub fn controller(&self) -> String {
        match self {
            Self::Pci(address, _) => address.to_string(),
            Self::Sim(spec) => spec.to_string(),
            Self::Served(number, _) => format!("sim{number}"),
        }
    }

    /// The port, if one is named.
    pub fn port(&self) -> Option<u8> {
        match *self {
            Self::Pci(_, port) | Self::Served(_, port) => port,
            Self::Sim(_) => None,
        }
    }
}

impl FromStr for Target {
    type Err = String;

    fn from_str(text: &str) -> Parsed<Self> {
        let text = text.trim();
        if Spec::is_target(text) {
            return text.parse().map(|spec| Self::Sim(Box::new(spec))).map_err(|e| e.to_string());
        }
        if text.starts_with("/dev/") {
            return Err("uahci reaches a drive through its controller, not through /dev; \
                        `uahci list` shows each disk's controller and port"
                .into());
        }
        let (address, port) = text.split_once('/').map_or((text, None), |(a, p)| (a, Some(p)));
        let port = || {
            let number = |port| match parse::number(port) {
                Ok(number @ ..=LAST_PORT) => Ok(number),
                _ => Err(format!("a port from 0 to {LAST_PORT} must follow the slash")),
            };
            port.map(number).transpose()
        };
        let digits =
            address.get(..3).filter(|it| it.eq_ignore_ascii_case("sim")).map(|_| &address[3..]);
        if let Some(number) =
            digits.filter(|it| !it.starts_with('+')).and_then(|it| it.parse().ok())
        {
            return Ok(Self::Served(number, port()?));
        }
        let address = address.parse().map_err(|_| {
            if Path::new(text).is_dir() {
                return format!("this is a folder; to play back a capture, write sim:{text}");
            }
            "write 0000:03:00.0/2 for a port, 0000:03:00.0 for every drive on a controller, or \
             sim, sim:ssd, sim:4kn or sim:DIR for a simulated one; `uahci list` shows the \
             controllers"
                .into()
        })?;
        Ok(Self::Pci(address, port()?))
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.controller())?;
        self.port().map_or(Ok(()), |port| write!(f, "/{port}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wrong_target_says_what_would_be_right() {
        let problem = |text: &str| text.parse::<Target>().unwrap_err();
        assert!(problem("/dev/sda").contains("uahci list"));
        assert!(problem("03:00.0/32").contains("0 to 31"));
        assert!(problem("03:00.0/").contains("0 to 31"));
        assert!(problem("sda").contains("0000:03:00.0/2"));
    }
}
