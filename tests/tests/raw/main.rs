//! `uahci raw` and `uahci sense`, end to end on the simulator.

mod raw;
mod sense;

use uahci_tests::{Ran, read_json_lines, scratch, uahci};

/// Runs a command line, and gives the opcodes that the drive was sent.
#[track_caller]
fn traced(line: &str, exit: i32) -> (Ran, Vec<u64>) {
    let folder = scratch();
    let ran = uahci!("{line} --trace trace").within(&folder).exits(exit);
    let trace = read_json_lines(folder.path().join("trace"));
    (ran, trace.iter().filter_map(|line| line["command"].as_u64()).collect())
}
