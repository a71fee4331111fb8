//! The steps that run another program.

use std::time::Duration;

use uahci_text::parse;

use super::reader::{Section, flag};
use super::step::{positive_time, sweep};
use super::{Action, Step, Sweep};

const TARGET: &str = "{target}";
const PORT: &str = "{port}";

/// A program and its arguments. No shell reads them, and nothing of a drive's own gets into them.
#[derive(Clone, Debug, PartialEq)]
pub struct Words(Vec<String>);

impl Words {
    pub fn about(&self, target: &str, port: uahci::PortNumber) -> Vec<String> {
        let port = port.to_string();
        self.0.iter().map(|it| it.replace(PORT, &port).replace(TARGET, target)).collect()
    }

    pub fn program(&self) -> String {
        uahci_text::printable(self.0.first().map_or("", String::as_str))
    }

    fn read(section: &mut Section<'_>) -> Self {
        let words = section.list("command", |word| Ok(word.to_owned()));
        let example = r#"write it like command = ["smartctl", "-H", "{}"]"#;
        match words.as_slice() {
            _ if !section.has("command") => {
                section.object(format!("it needs `command`; {example}"))
            }
            [line] if line.contains(' ') && !std::path::Path::new(line).exists() => {
                section.object(format!("no shell splits `command` into words; {example}"));
            }
            _ => {}
        }
        Self(words)
    }

    fn names_a_drive(&self) -> bool {
        self.0.iter().any(|word| word.contains(TARGET) || word.contains(PORT))
    }
}

/// A program to which the drive is served.
#[derive(Clone, Debug, PartialEq)]
pub struct Exec {
    pub words: Words,
    pub timeout: Duration,
    pub writes: bool,
    /// The exit statuses with which the drive passes.
    pub passing: Vec<u8>,
}

/// Stamps, a command that takes the power and gives it back, and a check of the stamps.
#[derive(Clone, Debug, PartialEq)]
pub struct PowerCycle {
    pub words: Words,
    /// For the command, and again for the drive to return.
    pub timeout: Duration,
    /// Whether the command is run once for all drives.
    pub shared: bool,
    pub standby: bool,
    pub sweep: Sweep,
}

pub fn exec(section: &mut Section<'_>) -> Option<Step> {
    let passing = section.list("exit-codes", parse::number);
    let exec = Exec {
        words: Words::read(section),
        timeout: section.get("timeout", positive_time).unwrap_or(Duration::from_secs(3600)),
        writes: section.get("writes", flag) == Some(true),
        passing: if passing.is_empty() { vec![0] } else { passing },
    };
    Some(Step::new(exec.words.program(), Action::Exec(exec)))
}

pub fn power_cycle(section: &mut Section<'_>) -> Option<Step> {
    let (words, sweep) = (Words::read(section), sweep(section));
    let shared = section.get("shared", |text| match flag(text)? {
        true if words.names_a_drive() => {
            Err(format!("a command for all has no {TARGET} or {PORT}"))
        }
        shared => Ok(shared),
    });
    let cycle = PowerCycle {
        timeout: section.get("timeout", positive_time).unwrap_or(Duration::from_secs(120)),
        shared: shared.unwrap_or(!words.names_a_drive()),
        standby: section.get("standby", flag) != Some(false),
        sweep: Sweep { span: sweep.span.or_size(64 << 20), ..sweep },
        words,
    };
    Some(Step::new("power cycle", Action::PowerCycle(cycle)))
}
