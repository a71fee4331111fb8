//! The registers that a drive returns.

use core::fmt;

use crate::{ErrorBits, Lba, Status};

/// The output registers of a command, exactly as the drive sent them.
///
/// A queued command that succeeds returns STATUS and ERROR only, so the others are optional.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Output {
    lba: Lba,
    count: u16,
    status: Status,
    error: ErrorBits,
    device: u8,
    has_registers: bool,
}

const _: () = assert!(size_of::<Output>() <= 16);

impl Output {
    /// STATUS and ERROR alone.
    #[inline]
    pub const fn new(status: Status, error: ErrorBits) -> Self {
        Self { lba: Lba::ZERO, count: 0, status, error, device: 0, has_registers: false }
    }

    /// Adds COUNT, LBA and DEVICE.
    #[inline]
    #[must_use]
    pub const fn with_registers(self, count: u16, lba: Lba, device: u8) -> Self {
        Self { count, lba, device, has_registers: true, ..self }
    }

    /// The STATUS register.
    #[inline]
    pub const fn status(&self) -> Status {
        self.status
    }

    /// The ERROR register. It means something only if STATUS has ERR set.
    #[inline]
    pub const fn error(&self) -> ErrorBits {
        self.error
    }

    /// The COUNT register.
    #[inline]
    pub fn count(&self) -> Option<u16> {
        self.has_registers.then_some(self.count)
    }

    /// The LBA registers. [`Command::failed_lba`](crate::Command::failed_lba) interprets them.
    #[inline]
    pub fn lba(&self) -> Option<Lba> {
        self.has_registers.then_some(self.lba)
    }

    /// The DEVICE register.
    #[inline]
    pub fn device(&self) -> Option<u8> {
        self.has_registers.then_some(self.device)
    }

    /// The 16-bit result of an SCT command: COUNT 7:0 is its low byte and LBA 7:0 its high byte.
    pub fn sct_word(&self) -> Option<u16> {
        Some(u16::from_le_bytes([self.count()? as u8, self.lba()?.get() as u8]))
    }
}

/// `STATUS 51h (DRDY DSC ERR), ERROR 40h (UNC)`; ERROR is left out where it means nothing.
impl fmt::Display for Output {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "STATUS {}", self.status)?;
        if self.status.error() && !self.status.busy() {
            write!(f, ", ERROR {}", self.error)?;
        }
        Ok(())
    }
}
