//! uahci's side: the real `uahci bench`, in a process that counts its allocations.

use std::alloc::System;
use std::io::{self, Write};
use std::process::{Command, ExitCode};
use std::{env, fs};

use serde_json::{Value, json};
use stats_alloc::{INSTRUMENTED_SYSTEM, StatsAlloc};

use crate::load::{BLOCK, Length, Load, ROUND};
use crate::{Result, output};

/// With this set, the binary is `uahci`.
pub const VARIABLE: &str = "UAHCI_COUNTED";

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

/// What a run of `uahci bench` printed, and what it took.
#[derive(Debug)]
pub struct Run {
    pub jobs: Vec<Value>,
    pub allocations: u64,
    pub peak_bytes: u64,
}

pub fn is_asked_for() -> bool {
    env::var_os(VARIABLE).is_some()
}

/// `uahci`, with one more line of JSON at the end.
pub fn main() -> ExitCode {
    let exit = uahci_cli::main();
    let counts = ALLOCATOR.stats();
    // The resident size leaves huge pages out, so all that are reserved count as used.
    let peak = bytes("/proc/self/status", "VmHWM:");
    let huge = bytes("/proc/meminfo", "Hugetlb:").unwrap_or(0);
    let usage = json!({
        "allocations": counts.allocations + counts.reallocations,
        "peak_bytes": peak.map(|peak| peak + huge),
    });
    writeln!(io::stdout(), "{usage}").map_or(ExitCode::FAILURE, |()| exit)
}

fn bytes(file: &str, key: &str) -> Option<u64> {
    let text = fs::read_to_string(file).ok()?;
    let kib = text.lines().find_map(|line| line.strip_prefix(key)?.strip_suffix("kB"))?;
    Some(kib.trim().parse::<u64>().ok()? << 10)
}

pub fn bench(load: Load, targets: &[String], length: Length) -> Result<Run> {
    let printed = output(arguments(&mut Command::new(env::current_exe()?), load, targets, length))?;
    let lines = serde_json::Deserializer::from_slice(&printed.stdout).into_iter();
    let mut lines = lines.collect::<serde_json::Result<Vec<Value>>>()?;
    let usage = lines.pop().unwrap_or_default();
    let number = |key: &str| usage[key].as_u64().ok_or_else(|| format!("no {key} in {usage}"));
    Ok(Run {
        jobs: lines.iter().map(|line| line["jobs"][0].clone()).collect(),
        allocations: number("allocations")?,
        peak_bytes: number("peak_bytes")?,
    })
}

/// The system calls of every thread of a whole run.
pub fn system_calls(load: Load, targets: &[String], length: Length) -> Result<u64> {
    let mut strace = Command::new("strace");
    strace.args(["--follow-forks", "--summary-only", "--summary-columns=calls,name"]);
    let printed = output(arguments(strace.arg(env::current_exe()?), load, targets, length))?;
    let summary = String::from_utf8(printed.stderr)?;
    let total = summary.lines().find_map(|line| line.strip_suffix("total"));
    Ok(total.ok_or("strace printed no total")?.trim().parse()?)
}

fn arguments<'a>(
    command: &'a mut Command,
    load: Load,
    targets: &[String],
    length: Length,
) -> &'a mut Command {
    command.env(VARIABLE, "1").args(["bench", "--json", "--no-progress"]).args(targets);
    match load {
        Load::Smart => command.arg("--rw=smart"),
        _ => command.args(["--rw=randread", &format!("--bs={BLOCK}")]),
    };
    command.arg(format!("--iodepth={}", load.depth()));
    match length {
        Length::Commands(count) => command.arg(format!("--number-ios={count}")),
        Length::Round { seed } => command
            .args([format!("--runtime={}ms", ROUND.as_millis()), format!("--randseed={seed}")]),
    }
}
