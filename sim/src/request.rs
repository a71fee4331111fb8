//! Faults and hot-plug, asked for in words.

use crate::hba::layout::ones;
use crate::hba::{Port, fault};
use crate::spec::value::{Parsed, number, split};
use crate::{Drive, Fault, Simulator};

const MOST_WAITING_FAULTS: usize = 256;
const PORT_REQUESTS: &[&str] = &["fault", "plug", "disarm"];

impl Simulator {
    /// Carries out a request of `uahci inject`, such as `fault@1=pull`, `plug@1` or `unc=1000`.
    /// The error says what is wrong with it.
    pub fn request(&self, request: &str) -> Result<(), String> {
        let (key, value) = split(request, '=');
        let (name, port) = split(key, '@');
        let names = [PORT_REQUESTS, Drive::CHANGES].concat();
        if !names.contains(&name) {
            return Err(format!("{name:?} is no request; expected allow, {}", names.join(", ")));
        }
        let ports: Vec<u8> = ones(self.0.board.hardware.sockets).collect();
        let port = match (port, ports.as_slice()) {
            (None, &[only]) => Some(only),
            (port, _) => port.and_then(|port| number(port, 0..=31).ok()),
        };
        let done = port
            .filter(|port| ports.contains(port))
            .and_then(|number| self.0.with_port(number, |port| change(port, name, value)));
        done.unwrap_or_else(|| Err(format!("write {name}@PORT, with one of the ports {ports:?}")))
    }
}

fn change(port: &mut Port, name: &str, value: Option<&str>) -> Parsed {
    let empty = || "the port is empty; `plug` puts a drive in".to_owned();
    let is_plugged = port.is_plugged();
    match (name, value) {
        ("plug", None) if is_plugged => return Err("the port has a drive already".to_owned()),
        ("plug", None) => port.insert().map_err(text)?,
        ("disarm", None) => port.disarm(),
        ("plug" | "disarm", Some(_)) => return Err(format!("{name} takes no value")),
        ("fault", _) => match fault(value.unwrap_or_default())? {
            (0, Fault::Pull) if !is_plugged => return Err(empty()),
            (0, Fault::Replug) if port.drive().is_none() => return Err(empty()),
            _ if port.waiting_faults() >= MOST_WAITING_FAULTS => {
                return Err(format!(
                    "{MOST_WAITING_FAULTS} faults wait already; `disarm` ends them"
                ));
            }
            (0, fault) => port.inject(fault).map_err(text)?,
            (after, fault) => port.schedule(after, fault),
        },
        _ => port.drive().ok_or_else(empty)?.change(name, value).map_err(text)?,
    }
    Ok(())
}

fn text(error: impl ToString) -> String {
    error.to_string()
}
