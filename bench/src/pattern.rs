//! Which commands a workload sends.

use std::fmt;
use std::str::FromStr;

use uahci::ata::LogAddress;

use crate::WorkloadError;

/// What a workload does. The text forms are those of fio's `rw` option, and `smart`,
/// `sct-status` and `log:ADDRESS`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Pattern {
    /// Reads in ascending order.
    Read,
    /// Writes in ascending order.
    Write,
    /// Reads each block once a pass, in random order.
    RandRead,
    /// Writes each block once a pass, in random order.
    RandWrite,
    /// Mixes random reads and writes.
    RandRw,
    /// SMART READ DATA, one at a time.
    Smart,
    /// SCT Status, one at a time.
    SctStatus,
    /// The first page of a log, one read at a time.
    Log(LogAddress),
}

impl Pattern {
    /// Whether the commands address sectors, rather than a page that the drive makes up.
    pub fn is_media(self) -> bool {
        self.is_sequential() || matches!(self, Self::RandRead | Self::RandWrite | Self::RandRw)
    }

    pub(crate) fn is_sequential(self) -> bool {
        matches!(self, Self::Read | Self::Write)
    }
}

impl fmt::Display for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Read => "read",
            Self::Write => "write",
            Self::RandRead => "randread",
            Self::RandWrite => "randwrite",
            Self::RandRw => "randrw",
            Self::Smart => "smart",
            Self::SctStatus => "sct-status",
            Self::Log(address) => return write!(f, "log:{:#04x}", address.0),
        })
    }
}

impl FromStr for Pattern {
    type Err = WorkloadError;

    fn from_str(text: &str) -> Result<Self, WorkloadError> {
        use Pattern::*;
        let name = text.trim().to_ascii_lowercase();
        match name.strip_prefix("log:") {
            Some(address) => uahci_text::parse::number(address).ok().map(LogAddress).map(Log),
            None => [Read, Write, RandRead, RandWrite, RandRw, Smart, SctStatus]
                .into_iter()
                .find(|pattern| pattern.to_string() == name),
        }
        .ok_or_else(|| WorkloadError::UnknownPattern(text.to_owned()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn log_addresses_are_read_as_people_write_them() {
        for text in ["log:17", "log:0x11", "LOG:11h"] {
            assert_eq!(text.parse(), Ok(Pattern::Log(LogAddress(0x11))));
        }
        for text in ["log:", "log:256", "log:h", "log", "randomread", ""] {
            assert!(text.parse::<Pattern>().is_err(), "{text}");
        }
    }
}
