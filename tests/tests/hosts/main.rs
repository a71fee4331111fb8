//! Many hosts: the playbook on hosts that really boot, the report's account of them, and the alerts.

#![allow(clippy::unwrap_used, clippy::expect_used)]

mod alerts;
mod lab;
mod playbook;
mod report;

use std::path::{Path, PathBuf};

const PROGRAM: &str = env!("CARGO_BIN_EXE_uahci-under-test");

fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap().join(path)
}

/// Something that `tests/setup` has put in Cargo's folder.
fn installed(path: &str) -> PathBuf {
    let path = Path::new(PROGRAM).parent().unwrap().with_file_name(path);
    assert!(path.exists(), "there is no {}: run tests/setup", path.display());
    path
}
