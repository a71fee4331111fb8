//! SCT extended status codes.

use core::fmt;

use crate::Output;

/// How an SCT command ended, from SCT Status or from the registers of a failed command.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct SctCode(pub u16);

impl SctCode {
    /// The command completed without error.
    pub const SUCCESS: Self = Self(0x0000);
    /// The drive lacks this function of the action.
    pub const BAD_FUNCTION: Self = Self(0x0001);
    /// The drive lacks this function of Error Recovery Control.
    pub const BAD_ERC_FUNCTION: Self = Self(0x0004);
    /// The time limit for reads is below the drive's minimum.
    pub const READ_LIMIT_TOO_SMALL: Self = Self(0x0006);
    /// The time limit for writes is below the drive's minimum.
    pub const WRITE_LIMIT_TOO_SMALL: Self = Self(0x0007);
    /// Another command ended a background run.
    pub const INTERRUPTED: Self = Self(0x0008);
    /// An unrecoverable error ended a background run.
    pub const BACKGROUND_ERROR: Self = Self(0x0009);
    /// The drive lacks this feature of Feature Control.
    pub const BAD_FEATURE: Self = Self(0x000D);
    /// The command is still running in the background.
    pub const RUNNING: Self = Self(0xFFFF);

    /// The code in the registers of a failed SCT command.
    pub fn from_output(output: &Output) -> Option<Self> {
        let status = output.status();
        output.sct_word().filter(|_| status.error() && !status.busy()).map(Self)
    }

    /// Whether the code is neither success nor "still running".
    pub const fn is_error(self) -> bool {
        !matches!(self, Self::SUCCESS | Self::RUNNING)
    }

    /// Whether an unrecoverable error ended a foreground run. Vendors disagree on the number.
    pub const fn is_foreground_error(self) -> bool {
        matches!(self.0, 0x0014 | 0x0017)
    }

    /// What the code means.
    pub const fn meaning(self) -> &'static str {
        match self.0 {
            0x0000 => "completed without error",
            0x0001 => "invalid function code",
            0x0002 => "LBA out of range",
            0x0003 => "more blocks were requested than the command needs",
            0x0004 => "invalid Error Recovery Control function code",
            0x0005 => "invalid Error Recovery Control selector",
            0x0006 => "the read time limit is below the drive's minimum",
            0x0007 => "the write time limit is below the drive's minimum",
            0x0008 => "the background command was aborted by an interrupting host command",
            0x0009 => "the background command was ended by an unrecoverable error",
            0x000A => "invalid Read/Write Long function code",
            0x000B => "data transfer through log E1h with no SCT command pending",
            0x000C => "invalid Feature Control function code",
            0x000D => "invalid Feature Control feature code",
            0x000E => "invalid Feature Control state",
            0x000F => "invalid Feature Control option flags",
            0x0010 => "invalid action code",
            0x0011 => "the data table is not supported",
            0x0012 => "refused because the drive is security locked",
            0x0013 => "invalid revision code",
            0x0014 => "the foreground command was ended by an unrecoverable error",
            0x0015 => "the last non-SCT command ran into an Error Recovery Control time limit",
            0x0017 => "the foreground Write Same was ended by an unrecoverable error (WD's code)",
            0xC000..=0xFFFE => "vendor specific",
            0xFFFF => "still running in the background",
            _ => "reserved",
        }
    }
}

impl fmt::Display for SctCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:04X}h ({})", self.0, self.meaning())
    }
}
