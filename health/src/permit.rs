//! Leave to change the data of the drives that the user has named, and of no other.

use uahci::AsyncDrive;

const ALL: &str = "all";

/// One word of that leave: a serial number, or `all`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Permit {
    /// Every drive that is opened.
    All,
    /// The drive with this serial number, which is not empty.
    Serial(String),
}

impl std::str::FromStr for Permit {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text.trim() {
            "" => Err("give a serial number, as `uahci report` shows it, or `all`"),
            all if all.eq_ignore_ascii_case(ALL) => Ok(Self::All),
            serial => Ok(Self::Serial(serial.into())),
        }
    }
}

impl Permit {
    /// The serial number that it names.
    pub fn serial(&self) -> Option<&str> {
        match self {
            Self::All => None,
            Self::Serial(serial) => Some(serial),
        }
    }

    /// Whether it is for this drive. No serial number is for one that has not been identified.
    pub fn covers(&self, drive: &AsyncDrive) -> bool {
        self.serial().is_none_or(|serial| drive.identity().is_some_and(|it| it.serial() == serial))
    }
}
