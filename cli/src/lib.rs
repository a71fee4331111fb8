//! The uahci command: SATA health, SCT, logs, benchmarks and qualification over VFIO.

use std::process::ExitCode;

/// Runs the command line of this process.
pub fn main() -> ExitCode {
    ExitCode::SUCCESS
}
