//! The bit registers that describe a failure, with a name and a meaning for every bit.

mod link;
mod task_file;

use core::fmt;

pub use link::{PortInterrupts, SError};
pub use task_file::{ErrorBits, Status};

/// One bit of a register.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Flag {
    bit: u8,
    name: &'static str,
    meaning: &'static str,
}

impl Flag {
    /// The bit's position, 0 being the lowest.
    pub const fn bit(&self) -> u8 {
        self.bit
    }

    /// The bit's short name, such as `UNC`.
    pub const fn name(&self) -> &'static str {
        self.name
    }

    /// What it means that the bit is set.
    pub const fn meaning(&self) -> &'static str {
        self.meaning
    }
}

impl fmt::Display for Flag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name)
    }
}

const fn flag(bit: u8, name: &'static str, meaning: &'static str) -> Flag {
    Flag { bit, name, meaning }
}

fn set_in(table: &'static [Flag], value: u32) -> impl Iterator<Item = Flag> + Clone {
    table.iter().copied().filter(move |flag| value & (1 << flag.bit) != 0)
}

/// Writes ` (DRDY ERR)`, or nothing if there are no flags.
fn write_names(f: &mut fmt::Formatter<'_>, mut flags: impl Iterator<Item = Flag>) -> fmt::Result {
    let Some(first) = flags.next() else { return Ok(()) };
    write!(f, " ({first}")?;
    flags.try_for_each(|flag| write!(f, " {flag}"))?;
    f.write_str(")")
}
