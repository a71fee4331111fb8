//! The drives that must be there.

use std::collections::HashMap;
use std::path::Path;

use serde::{Deserialize, Serialize};
use uahci_text::{input, units};

use crate::record::DriveInfo;
use crate::sheet::{self, Row};
use crate::{Error, ErrorKind, Result};

const SIZE_LIMIT: u64 = 1 << 20;
const MOST_DRIVES: usize = 10_000;
/// The room that IDENTIFY has for one.
const LONGEST_SERIAL: usize = 20;
/// What a spreadsheet's column may be called, in letters alone.
const HEADINGS: [&str; 6] =
    ["serial", "serials", "serialnumber", "serialnumbers", "serialno", "sn"];

/// How many drives a run must have, or which.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Expected {
    /// So many, up to 10,000.
    Count(usize),
    /// Those with these serial numbers, in either case.
    Serials(Vec<String>),
}

impl Expected {
    /// A number, or else a file of up to 1 MiB with a serial number on each line, or in a column.
    pub fn load(word: impl AsRef<Path>) -> Result<Self> {
        let path = word.as_ref();
        match path.to_string_lossy().trim().parse::<i128>().map(usize::try_from) {
            Ok(Ok(count @ 1..=MOST_DRIVES)) => Ok(Self::Count(count)),
            Ok(_) => Err(Error::input(format!("the number of drives is from 1 to {MOST_DRIVES}"))),
            Err(_) => {
                let text = input::read_text(path, SIZE_LIMIT).map_err(Error::input)?;
                let serials =
                    serials(&text).map_err(|it| Error::input(it).about(path.display()))?;
                Ok(Self::Serials(serials))
            }
        }
    }

    /// Refuses drives beyond those expected, and gives a name and a reason for each that is missing.
    /// `unreached` targets have been reported already, and may well hold some of those.
    pub(crate) fn check(
        &self,
        found: &[&DriveInfo],
        unreached: usize,
    ) -> Result<Vec<(String, String)>> {
        let unexpected = |why: String| Err(Error::new(ErrorKind::Unexpected, why));
        match self {
            &Self::Count(count) => {
                let expected = units::count(count as u64, "drive");
                let facts = format!("{expected} expected, and {} found", found.len());
                if found.len() > count {
                    return unexpected(facts);
                }
                let missing = found.len() + unreached + 1..=count.min(MOST_DRIVES);
                let name = |number| format!("drive {number} of {count}");
                Ok(missing.map(|number| (name(number), facts.clone())).collect())
            }
            Self::Serials(serials) => {
                let mut missing: Vec<_> = serials.iter().collect();
                let has_answered =
                    |it: &DriveInfo| it.capacity_bytes > 0 || !it.serial_number.is_empty();
                for drive in found.iter().filter(|it| has_answered(it)) {
                    let (place, serial) = (drive.place(), &drive.serial_number);
                    let Some(at) = missing.iter().position(|it| it.eq_ignore_ascii_case(serial))
                    else {
                        let why =
                            format!("the serial number {serial} is not expected, or not twice");
                        return unexpected(format!("{place}: {why}"));
                    };
                    missing.remove(at);
                }
                let reason = "a drive with this serial number was expected, and not found";
                Ok(missing.into_iter().map(|serial| (serial.clone(), reason.into())).collect())
            }
        }
    }
}

fn serials(text: &str) -> std::result::Result<Vec<String>, String> {
    let (mut serials, mut lines) = (Vec::new(), HashMap::new());
    let is_one_word = |line: &str| !line.contains(char::is_whitespace);
    for (number, row) in sheet::rows(text, [&HEADINGS], is_one_word) {
        let (Row::Plain(cell) | Row::Cells([cell])) = row;
        let serial = cell.split(" #").next().unwrap_or_default().trim_end();
        let problem = match serial {
            "" => return Err(format!("line {number} has no serial number")),
            _ if serial.contains([',', ';', '\t']) => {
                "has several columns; put a heading such as `Serial number` above them"
            }
            _ if !serial.chars().all(|c| c == ' ' || c.is_ascii_graphic()) => {
                "is not plain ASCII, as a serial number is"
            }
            _ if serial.len() > LONGEST_SERIAL => {
                "is too long for a serial number; start a remark with #"
            }
            _ if serial.contains("E+") => {
                "is a number that a spreadsheet has rounded; format the column as text"
            }
            _ if lines.insert(serial.to_ascii_uppercase(), number).is_some() => "is listed twice",
            _ if serials.len() == MOST_DRIVES => "is beyond the limit of 10,000 drives",
            _ => {
                serials.push(serial.to_owned());
                continue;
            }
        };
        return Err(format!("line {number}: `{serial:.40}` {problem}"));
    }
    Some(serials).filter(|it| !it.is_empty()).ok_or("it has no serial number".into())
}

#[cfg(test)]
mod tests {
    use super::serials;

    #[test]
    fn a_packing_list_gives_its_column_of_serial_numbers() {
        for text in [
            "A1\nB2 # spare",
            "A1\nS/N\nB2",
            "sep=;\nDelivery of Monday\n\nModel;Serial No.;Note\n\"X;1\";A1;ok, new\n;B2;",
            "\tSN\n1\tA1\n2\tB2",
        ] {
            assert_eq!(serials(text).unwrap(), ["A1", "B2"], "{text}");
        }
        for (text, problem) in [
            ("X,A1\nX,B2", "several columns"),
            ("Model,SN\nX,A1\nX", "line 3 has no serial number"),
            ("A1\na1", "listed twice"),
            ("1.2345E+11", "rounded"),
        ] {
            assert!(serials(text).unwrap_err().contains(problem), "{text}");
        }
    }
}
