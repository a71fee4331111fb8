//! Where a drive was tested, by whom, and with which lot it came.

use std::collections::BTreeMap;
use std::path::Path;

use serde::{Deserialize, Serialize};
use uahci_text::{input, printable};

use crate::sheet::{self, Row};
use crate::{Error, Result};

/// Characters in a lot's, an operator's or a bay's name.
const LONGEST_NAME: usize = 100;
const FILE_LIMIT: u64 = 1 << 20;
const HEADINGS: [&[&str]; 2] = [&["target", "port"], &["bay", "slot"]];
const SEPARATORS: [char; 5] = [' ', '\t', ',', ';', '='];

/// What the results say about one drive's test. A resume adds to it, and forgets none of it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Origin {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub host: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub operator: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lot: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bay: Option<String>,
}

impl Origin {
    /// The parts that are known, each with its key.
    pub fn parts(&self) -> impl Iterator<Item = (&'static str, &str)> {
        let Self { host, operator, lot, bay } = self;
        let parts = [("host", host), ("bay", bay), ("lot", lot), ("operator", operator)];
        parts.into_iter().filter_map(|(key, value)| Some((key, value.as_deref()?)))
    }
}

/// The circumstances of a run, for its results. The host's name is found unaided.
#[derive(Clone, Debug, Default)]
pub struct Lab {
    operator: Option<String>,
    login: Option<String>,
    lot: Option<String>,
    /// By target, in lower case.
    bays: BTreeMap<String, String>,
    pub(crate) command_line: String,
}

impl Lab {
    /// Names the person who runs the test.
    pub fn set_operator(&mut self, operator: &str) -> Result<()> {
        self.operator = Some(name("an operator", operator)?);
        Ok(())
    }

    /// Stands in for the operator, unless one is named now or was before a resume.
    pub fn set_login(&mut self, login: &str) {
        self.login = name("a login", login).ok();
    }

    /// Names the delivery or batch that the drives belong to.
    pub fn set_lot(&mut self, lot: &str) -> Result<()> {
        self.lot = Some(name("a lot", lot)?);
        Ok(())
    }

    /// Says how the run was started.
    pub fn set_command_line(&mut self, line: &str) {
        self.command_line = printable(line);
    }

    /// Names the bay that `target` is wired to. Each target has one bay, and each bay one target.
    fn add_bay(&mut self, target: &str, bay: &str) -> Result<()> {
        if target.is_empty() || bay.is_empty() {
            return Err(Error::input("write a target and then its bay, as in `0000:03:00.0/2 A3`"));
        }
        let (key, bay) = (key_of(target), name("a bay", bay)?);
        let mut bays = self.bays.iter();
        if let Some((other, its_bay)) = bays.find(|it| (*it.0 == key) != (*it.1 == bay)) {
            return Err(Error::input(format!("{other} is bay {its_bay} already")));
        }
        self.bays.insert(key, bay);
        Ok(())
    }

    /// Reads a file of up to 1 MiB with a target and its bay on each line.
    pub fn read_bays(&mut self, path: &Path) -> Result<()> {
        const MOST_LINES: usize = 10_000;
        const TOO_WIDE: &str = "there are over two columns; head two of them `target` and `bay`";

        let text = input::read_text(path, FILE_LIMIT).map_err(Error::input)?;
        for (number, row) in sheet::rows(&text, HEADINGS, |line| line.contains('/')) {
            let added = match row {
                _ if number > MOST_LINES => {
                    Err(Error::input(format!("the limit is {MOST_LINES} lines")))
                }
                Row::Cells([target, bay]) => self.add_bay(target, bay),
                Row::Plain(line) => {
                    let plain = line.replace('"', "");
                    let (target, bay) = plain.split_once(SEPARATORS).unwrap_or_default();
                    match bay.trim_start_matches(SEPARATORS) {
                        bay if bay.contains([',', ';', '\t']) => Err(Error::input(TOO_WIDE)),
                        bay => self.add_bay(target, bay),
                    }
                }
            };
            added.map_err(|it| it.about(format_args!("{}, line {number}", path.display())))?;
        }
        match self.bays.is_empty() {
            true => Err(Error::input(format!("{} names no bay", path.display()))),
            false => Ok(()),
        }
    }

    /// The bay that `target` is wired to, if it has been named.
    pub fn bay(&self, target: &str) -> Option<&str> {
        self.bays.get(&key_of(target)).map(String::as_str)
    }

    /// `earlier` is the same drive before a resume. Its bay holds only if it has not been moved.
    pub(crate) fn origin(&self, target: &str, earlier: Option<(&str, &Origin)>) -> Origin {
        let host = Some(printable(&rustix::system::uname().nodename().to_string_lossy()));
        let stayed = earlier.is_some_and(|(was_at, it)| was_at == target && it.host == host);
        let earlier = earlier.map(|(_, origin)| origin.clone()).unwrap_or_default();
        Origin {
            host,
            operator: self.operator.clone().or(earlier.operator).or(self.login.clone()),
            lot: self.lot.clone().or(earlier.lot),
            bay: self.bay(target).map(Into::into).or(earlier.bay.filter(|_| stayed)),
        }
    }
}

/// As on the command line, a PCI domain of 0000 may be left out.
fn key_of(target: &str) -> String {
    let target = target.trim_end_matches(" (simulated)").to_lowercase();
    target.strip_prefix("0000:").unwrap_or(&target).into()
}

fn name(what: &str, text: &str) -> Result<String> {
    let text = text.trim();
    if text.contains(char::REPLACEMENT_CHARACTER) {
        return Err(Error::input(format!("the name of {what} must be in UTF-8 or UTF-16")));
    }
    match text.chars().count() {
        1..=LONGEST_NAME => Ok(printable(text)),
        _ => Err(Error::input(format!("the name of {what} takes 1 to {LONGEST_NAME} characters"))),
    }
}
