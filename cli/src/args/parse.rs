//! Values as people write them. Each function is a clap `value_parser`.

use uahci::ata::Lba;
pub use uahci_health::task_file::opcode;
pub use uahci_text::parse::*;

/// A [`number`] that fits the LBA registers.
pub fn lba(text: &str) -> Parsed<Lba> {
    Lba::new(number(text)?).map_err(|error| error.to_string())
}
