//! The distribution's fio, with uahci's engine.

use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use crate::Uahci;

/// A file in the repository's `fio/`.
pub fn file(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../fio").join(name)
}

/// The engine, which the first call builds.
pub fn engine() -> &'static str {
    static ENGINE: LazyLock<String> = LazyLock::new(|| {
        let profile = if cfg!(debug_assertions) { "dev" } else { "release" };
        Uahci::new(file("build")).env("UAHCI_PROFILE", profile).ok().stdout.trim().to_owned()
    });
    &ENGINE
}

/// fio with these options. Those before the first `--name` hold for every job.
pub fn command(words: &str) -> Uahci {
    Uahci::new("fio")
        .words("--output-format=json --name=global --verify_state_save=0")
        .arg(format!("--ioengine=external:{}", engine()))
        .words(words)
}

/// The jobs that fio printed.
#[track_caller]
pub fn jobs(ran: &crate::Ran) -> Vec<serde_json::Value> {
    let jobs = jobs_in(&ran.stdout);
    assert!(!jobs.is_empty(), "no jobs from {ran}");
    jobs
}

/// The jobs in fio's JSON, which comes after any lines about failures.
pub fn jobs_in(output: &str) -> Vec<serde_json::Value> {
    let json = output.find("{\n").map_or("", |start| &output[start..]);
    let report: serde_json::Value = serde_json::from_str(json).unwrap_or_default();
    report["jobs"].as_array().cloned().unwrap_or_default()
}
