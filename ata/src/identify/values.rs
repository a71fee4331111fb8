//! The values that IDENTIFY data decodes to.

use core::fmt;

use bitfield::bitfield;

/// What sort of device answered.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum DeviceKind {
    /// A hard disk or solid-state drive.
    Ata,
    /// A CompactFlash card, which takes ATA commands.
    CompactFlash,
    /// A device that takes SCSI packets instead, such as an optical drive.
    Atapi,
}

/// The state of a feature that can be switched on and off.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Feature {
    /// The drive does not have it.
    Unsupported,
    /// The drive has it, switched off.
    Disabled,
    /// The drive has it, switched on.
    Enabled,
}

impl Feature {
    pub(crate) fn new(supported: bool, enabled: bool) -> Self {
        match (supported, enabled) {
            (false, _) => Self::Unsupported,
            (true, false) => Self::Disabled,
            (true, true) => Self::Enabled,
        }
    }

    /// Whether the drive has the feature, on or off.
    pub fn is_supported(self) -> bool {
        self != Self::Unsupported
    }

    /// Whether the feature is on.
    pub fn is_enabled(self) -> bool {
        self == Self::Enabled
    }
}

impl fmt::Display for Feature {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Unsupported => "not supported",
            Self::Disabled => "disabled",
            Self::Enabled => "enabled",
        })
    }
}

/// A World Wide Name, unique to one drive.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Wwn(pub u64);

impl Wwn {
    /// The format of the name; 5 on drives.
    pub fn naa(self) -> u8 {
        (self.0 >> 60) as u8
    }

    /// The maker's IEEE identifier.
    pub fn oui(self) -> u32 {
        (self.0 >> 36) as u32 & 0xff_ffff
    }

    /// The 36 bits that the maker assigns.
    pub fn id(self) -> u64 {
        self.0 & 0xf_ffff_ffff
    }
}

impl fmt::Display for Wwn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:#018x}", self.0)
    }
}

/// How the medium turns.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Rotation {
    /// It does not.
    SolidState,
    /// Revolutions per minute.
    Rpm(u16),
    /// A value with no assigned meaning.
    Reserved(u16),
}

/// The nominal size and shape: word 168.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct FormFactor(pub u16);

impl FormFactor {
    /// The usual name, unless the value is reserved.
    pub fn name(self) -> Option<&'static str> {
        Some(match self.0 & 0xf {
            1 => "5.25 inches",
            2 => "3.5 inches",
            3 => "2.5 inches",
            4 => "1.8 inches",
            5 => "under 1.8 inches",
            6 => "mSATA",
            7 => "M.2",
            8 => "MicroSSD",
            9 => "CFast",
            _ => return None,
        })
    }
}

/// A SATA link speed, by generation.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct SataSpeed(pub u8);

impl SataSpeed {
    /// The signalling rate, for the three generations that exist.
    pub fn megabits_per_second(self) -> Option<u32> {
        matches!(self.0, 1..=3).then(|| 750 << self.0)
    }
}

impl fmt::Display for SataSpeed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.megabits_per_second() {
            Some(rate) => write!(f, "{}.{} Gb/s", rate / 1000, rate % 1000 / 100),
            None => write!(f, "generation {}", self.0),
        }
    }
}

/// What TRIM does on a drive that has it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Trim {
    pub(super) deterministic: bool,
    pub(super) zeroed: bool,
    pub(super) max_blocks: u16,
}

impl Trim {
    /// Whether a trimmed sector reads the same every time.
    pub fn deterministic(self) -> bool {
        self.deterministic
    }

    /// Whether a trimmed sector reads as zeros.
    pub fn zeroed(self) -> bool {
        self.zeroed
    }

    /// The most 512-byte blocks of ranges in one command; 1 if the drive does not say.
    pub fn max_blocks(self) -> u16 {
        self.max_blocks
    }
}

bitfield! {
    /// The SCT commands of a drive that has SCT: word 206.
    #[derive(Clone, Copy, PartialEq, Eq)]
    pub struct SctCapabilities(pub(super) u16);
    impl Debug;
    /// The whole word, vendor bits included.
    pub value, _: 15, 0;
    /// Whether it has Write Same.
    pub write_same, _: 2;
    /// Whether it has Error Recovery Control.
    pub error_recovery_control, _: 3;
    /// Whether it has Feature Control.
    pub feature_control, _: 4;
    /// Whether it has Data Tables, which hold the temperature history.
    pub data_tables, _: 5;
}

bitfield! {
    /// The state of the password lock: word 128.
    #[derive(Clone, Copy, PartialEq, Eq)]
    pub struct Security(pub(super) u16);
    impl Debug;
    /// The whole word.
    pub value, _: 15, 0;
    /// Whether a user password is set.
    pub enabled, _: 1;
    /// Whether the drive refuses media access and SCT commands until it gets the password.
    pub locked, _: 2;
    /// Whether the state cannot change until the next power cycle.
    pub frozen, _: 3;
    /// Whether too many wrong passwords were tried.
    pub attempts_exceeded, _: 4;
    /// Whether the master password can only erase the drive, not unlock it.
    pub maximum_level, _: 8;
}
