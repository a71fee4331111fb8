//! What the arguments of all commands share.

pub mod choice;
pub mod parse;

use std::path::PathBuf;

use clap::ValueHint;

/// Options that may come before or after the command's name.
#[derive(Clone, Debug, Default, clap::Args)]
pub struct Global {
    /// Print JSON: one object per drive per line
    #[arg(long, global = true, help_heading = "Global options")]
    pub json: bool,

    /// Write a JSON line to FILE for each ATA command sent
    #[arg(long, global = true, help_heading = "Global options")]
    #[arg(value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub trace: Option<PathBuf>,
}
