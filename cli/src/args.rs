//! The top of the command line, and the options that every command takes.

use std::path::PathBuf;

use clap::{Parser, ValueHint};

use crate::commands::Command;

const AFTER_HELP: &str = "\
Targets:
  0000:03:00.0/2   port 2 of a controller (the domain may be left out)
  0000:03:00.0     every drive on a controller
  sim              a simulated drive; also sim:ssd, sim:4kn, or sim:DIR for a capture folder

Exit status:
  0  fine
  1  a command failed, or the drive reports a failure
  2  wrong usage, or a refused destructive request
  3  a drive could not be reached

Start with `uahci report sim`, which needs no hardware.";

/// Drives SATA disks from user space, through an AHCI controller bound to VFIO
#[derive(Debug, Parser)]
#[command(name = "uahci", bin_name = "uahci", version, after_help = AFTER_HELP)]
#[command(max_term_width = 100)]
pub struct Cli {
    #[command(flatten)]
    pub global: Global,
    #[command(subcommand)]
    pub command: Command,
}

impl Cli {
    /// Reads the process's arguments; exits after `--help` or a usage error.
    pub fn read() -> Self {
        Self::parse()
    }
}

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
