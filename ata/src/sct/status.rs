//! The SCT Status page.

use core::fmt;

use bytemuck::{Pod, Zeroable, must_cast};

use crate::SctCode;
use crate::page::{Page, U16, U32, U64, celsius};
use crate::smart::Health;

#[derive(Debug, Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Layout {
    format_version: U16,
    vendor_version: U16,
    level: U16,
    flags: U32,
    state: u8,
    _reserved_11: [u8; 3],
    extended_status: U16,
    action_code: U16,
    function_code: U16,
    _reserved_20: [u8; 20],
    lba: U64,
    _reserved_48: [u8; 152],
    temperature: i8,
    power_cycle_min: i8,
    power_cycle_max: i8,
    lifetime_min: i8,
    lifetime_max: i8,
    operating_max: i8,
    over_limit_count: U32,
    under_limit_count: U32,
    health: U16,
    min_erc: U16,
    _reserved_218: [u8; 262],
    vendor: [u8; 32],
}

/// SCT Status: temperatures, and the state of the latest SCT command.
///
/// Temperatures are in degrees Celsius, and `None` where the drive says 80h or its format lacks
/// the field.
#[derive(Debug, Clone)]
pub struct Status(Layout);

impl Status {
    /// Decodes the page, which has no checksum.
    pub fn parse(page: &Page) -> Self {
        Self(must_cast(*page))
    }

    /// The version of the page's layout.
    pub fn format_version(&self) -> u16 {
        self.0.format_version.get()
    }

    /// Whether the format is 2 or 3, the published ones. Any other gives no temperatures, and
    /// its other fields are read from where those two have them, which may be wrong.
    pub fn is_known_format(&self) -> bool {
        matches!(self.format_version(), 2 | 3)
    }

    /// The vendor's version of its SCT implementation.
    pub fn sct_version(&self) -> u16 {
        self.0.vendor_version.get()
    }

    /// The level of the SCT report that the drive follows: 1, or 0 since that became obsolete.
    pub fn sct_level(&self) -> u16 {
        self.0.level.get()
    }

    /// All the status flags, reserved ones included.
    pub fn flags(&self) -> u32 {
        self.0.flags.get()
    }

    /// Whether a Write Same has covered every LBA, and nothing has been written since.
    pub fn segment_initialized(&self) -> bool {
        self.flags() & 1 != 0
    }

    /// What the drive is doing.
    pub fn state(&self) -> DriveState {
        DriveState(self.0.state)
    }

    /// The result of the latest SCT command.
    pub fn extended_status(&self) -> SctCode {
        SctCode(self.0.extended_status.get())
    }

    /// Whether an SCT command is running in the background. Any command but a read of this page
    /// would end it.
    pub fn in_progress(&self) -> bool {
        self.extended_status() == SctCode::RUNNING
    }

    /// The action code of the latest SCT command.
    pub fn action_code(&self) -> u16 {
        self.0.action_code.get()
    }

    /// The function code of the latest SCT command.
    pub fn function_code(&self) -> u16 {
        self.0.function_code.get()
    }

    /// The LBA that the background command has reached; `None` if none is running.
    pub fn current_lba(&self) -> Option<u64> {
        self.in_progress().then(|| self.lba_field())
    }

    /// The field behind [`current_lba`](Self::current_lba), undefined while nothing runs.
    pub fn lba_field(&self) -> u64 {
        self.0.lba.get()
    }

    /// The temperature now.
    pub fn temperature(&self) -> Option<i8> {
        celsius(self.known()?.temperature)
    }

    /// The lowest temperature since power-on.
    pub fn power_cycle_min(&self) -> Option<i8> {
        celsius(self.late()?.power_cycle_min)
    }

    /// The highest temperature since power-on.
    pub fn power_cycle_max(&self) -> Option<i8> {
        celsius(self.known()?.power_cycle_max)
    }

    /// The lowest temperature ever.
    pub fn lifetime_min(&self) -> Option<i8> {
        celsius(self.late()?.lifetime_min)
    }

    /// The highest temperature ever.
    pub fn lifetime_max(&self) -> Option<i8> {
        celsius(self.known()?.lifetime_max)
    }

    /// The highest temperature at which the drive is specified to work.
    pub fn operating_max(&self) -> Option<i8> {
        Some(self.late()?.operating_max).filter(|limit| *limit > 0)
    }

    /// How many logging intervals were spent above the operating range.
    pub fn over_limit_count(&self) -> Option<u32> {
        Some(self.late()?.over_limit_count.get())
    }

    /// How many logging intervals were spent below the operating range.
    pub fn under_limit_count(&self) -> Option<u32> {
        Some(self.late()?.under_limit_count.get())
    }

    /// The SMART verdict, on drives that repeat it here.
    pub fn health(&self) -> Option<Health> {
        Some(self.late()?.health.get()).filter(|word| *word != 0).map(Health::from_signature)
    }

    /// The smallest Error Recovery Control limit that the drive takes, in tenths of a second.
    pub fn min_erc_deciseconds(&self) -> Option<u16> {
        Some(self.late()?.min_erc.get()).filter(|limit| *limit != 0)
    }

    /// The vendor's bytes at the end of the page.
    pub fn vendor_specific(&self) -> &[u8] {
        &self.0.vendor
    }

    fn known(&self) -> Option<&Layout> {
        self.is_known_format().then_some(&self.0)
    }

    /// The minima and counters were added without a new version number. Where all four are zero
    /// they are taken as reserved bytes, not as 0 degrees.
    fn late(&self) -> Option<&Layout> {
        self.known().filter(|page| {
            (page.power_cycle_min, page.lifetime_min) != (0, 0)
                || (page.over_limit_count.get(), page.under_limit_count.get()) != (0, 0)
        })
    }
}

/// What a drive is doing, by its SCT Status.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct DriveState(pub u8);

impl DriveState {
    /// Waiting for a command.
    pub const ACTIVE: Self = Self(0);
    /// In standby.
    pub const STANDBY: Self = Self(1);
    /// Asleep.
    pub const SLEEP: Self = Self(2);
    /// Running a self-test in the background.
    pub const SELF_TEST: Self = Self(3);
    /// Collecting SMART data in the background.
    pub const OFFLINE_COLLECTION: Self = Self(4);
    /// Running an SCT command in the background.
    pub const SCT_COMMAND: Self = Self(5);
}

impl fmt::Display for DriveState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match *self {
            Self::ACTIVE => "active",
            Self::STANDBY => "standby",
            Self::SLEEP => "sleep",
            Self::SELF_TEST => "self-test running in the background",
            Self::OFFLINE_COLLECTION => "off-line data collection running in the background",
            Self::SCT_COMMAND => "SCT command running in the background",
            Self(reserved) => return write!(f, "reserved state {reserved}"),
        })
    }
}
