//! One entry of an error log.

use alloc::vec::Vec;

use crate::{Lba, Opcode, Output};

/// One logged error.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ErrorEntry {
    pub(super) number: u16,
    pub(super) index: usize,
    pub(super) hours: u16,
    pub(super) state: u8,
    pub(super) output: Output,
    pub(super) control: u8,
    pub(super) commands: Vec<LoggedCommand>,
    pub(super) summary: bool,
}

impl ErrorEntry {
    /// Which of the drive's errors this was, from 1.
    pub fn number(&self) -> u16 {
        self.number
    }

    /// Its slot in the log, from 0.
    pub fn index(&self) -> usize {
        self.index
    }

    /// The drive's age at the time, in hours. It wraps at 65,536.
    pub fn power_on_hours(&self) -> u16 {
        self.hours
    }

    /// What the drive was doing; the high four bits are the vendor's.
    pub fn state(&self) -> u8 {
        self.state
    }

    /// The [state](Self::state) in words.
    pub fn state_name(&self) -> &'static str {
        match self.state & 0xf {
            0 => "unknown",
            1 => "sleep",
            2 => "standby",
            3 => "active or idle",
            4 => "self-test or off-line collection",
            5..=10 => "reserved",
            _ => "vendor specific",
        }
    }

    /// The registers with which the command ended.
    pub fn output(&self) -> Output {
        self.output
    }

    /// The byte before the result's registers, which depends on the transport.
    pub fn device_control(&self) -> u8 {
        self.control
    }

    /// Up to five commands, newest first. The first is the one that failed, unless commands were
    /// queued: then it is only the last that the drive received.
    pub fn commands(&self) -> &[LoggedCommand] {
        &self.commands
    }

    /// The sector that could not be read or found. The summary log clamps or truncates one that
    /// needs more than 28 bits.
    pub fn failed_lba(&self) -> Option<Lba> {
        if !self.output.error().names_a_sector() || self.output.status().busy() {
            return None;
        }
        let lba = self.output.lba()?;
        // Some drives log a 28-bit command's whole address in the extended log's LBA field.
        let short_command = self.commands.first().is_some_and(|last| last.opcode.is_28_bit());
        let split = self.summary || (short_command && lba.get() < 1 << 24);
        Some(if split { Lba::from_28_bit(lba, self.output.device()?) } else { lba })
    }
}

/// A command that the drive received before an error, with its registers as logged.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct LoggedCommand {
    pub(super) opcode: Opcode,
    pub(super) feature: u16,
    pub(super) count: u16,
    pub(super) lba: Lba,
    pub(super) device: u8,
    pub(super) control: u8,
    pub(super) milliseconds: u32,
}

impl LoggedCommand {
    /// The COMMAND register.
    pub fn opcode(&self) -> Opcode {
        self.opcode
    }

    /// The FEATURE register, which holds the length of a queued command.
    pub fn feature(&self) -> u16 {
        self.feature
    }

    /// The COUNT register, which holds the tag of a queued command.
    pub fn count(&self) -> u16 {
        self.count
    }

    /// The LBA registers. A 28-bit address has its top four bits in [`device`](Self::device).
    pub fn lba(&self) -> Lba {
        self.lba
    }

    /// The [`lba`](Self::lba), joined with the DEVICE register for a 28-bit read or write.
    pub fn address(&self) -> Lba {
        let split = self.opcode.is_28_bit() && self.opcode.is_media_access();
        if split && self.lba.get() < 1 << 24 {
            Lba::from_28_bit(self.lba, self.device)
        } else {
            self.lba
        }
    }

    /// The DEVICE register.
    pub fn device(&self) -> u8 {
        self.device
    }

    /// Whether the entry records a hardware reset and not a command.
    pub fn is_reset(&self) -> bool {
        self.control == 0xff
    }

    /// The device control register.
    pub fn device_control(&self) -> u8 {
        self.control
    }

    /// Milliseconds since power-on. It wraps after 49 days.
    pub fn milliseconds(&self) -> u32 {
        self.milliseconds
    }
}
