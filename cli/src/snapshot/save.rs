//! Writing a snapshot as a capture folder.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::Path;

use serde_json::json;
use uahci::Route;
use uahci::ata::sct::Persistence;

use super::Snapshot;
use crate::error::{Context, Error, Result};

const FORMAT_VERSION: u32 = 1;

/// Fails unless `folder` is missing or empty: pages left from another drive would mix with these.
pub fn require_vacant(folder: &Path) -> Result<()> {
    match fs::read_dir(folder).map(|mut entries| entries.next()) {
        Ok(None) => Ok(()),
        Ok(Some(_)) => Err(Error::usage(format!("{} is not empty", folder.display()))
            .hint("name a new or empty folder; a capture never overwrites anything")),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
        Err(error) => Err(error).or_usage(format_args!("cannot use {}", folder.display())),
    }
}

impl Snapshot {
    /// Saves the pages in a new or empty folder, and returns each file's name and size.
    pub fn save(&self, folder: &Path) -> Result<Vec<(String, usize)>> {
        require_vacant(folder)?;
        fs::create_dir_all(folder).or_failed(format_args!("cannot create {}", folder.display()))?;
        let files = self.files();
        // identify.bin goes last. Without it a folder that was cut short cannot be played back.
        for (name, bytes) in files.iter().rev() {
            let path = folder.join(name);
            write_new(&path, bytes).or_failed(format_args!("cannot write {}", path.display()))?;
        }
        Ok(files.into_iter().map(|(name, bytes)| (name, bytes.len())).collect())
    }

    fn files(&self) -> Vec<(String, Vec<u8>)> {
        let words = |words: &[u16]| words.iter().flat_map(|word| word.to_le_bytes()).collect();
        let features: Vec<_> = (self.features.iter())
            .flat_map(|(state, persistence)| {
                [state.feature().0, state.value(), (*persistence == Persistence::Persistent).into()]
            })
            .collect();
        let about = json!({
            "format_version": FORMAT_VERSION,
            "uahci_version": env!("CARGO_PKG_VERSION"),
        });
        let named = [
            ("identify.bin", Some(self.identity.bytes().to_vec())),
            ("capture.json", Some(format!("{about}\n").into_bytes())),
            ("smart-status.bin", self.health.map(|health| words(&[health.signature()]))),
            ("smart-data.bin", self.smart_data.map(Vec::from)),
            ("smart-thresholds.bin", self.thresholds.map(Vec::from)),
            ("sct-status.bin", self.sct_status.map(Vec::from)),
            ("sct-temp-history.bin", self.history.map(Vec::from)),
            ("sct-erc.bin", self.erc.map(|limits| words(&limits.map(|limit| limit.0)))),
            ("sct-features.bin", (!features.is_empty()).then(|| words(&features))),
        ];
        let logs = self.logs.iter().map(|log| {
            let route = if log.route == Route::Gpl { "gp" } else { "smart" };
            (format!("{route}-log-{:02x}.bin", log.address.0), log.bytes.clone())
        });
        named
            .into_iter()
            .filter_map(|(name, bytes)| Some((name.into(), bytes?)))
            .chain(logs)
            .collect()
    }
}

fn write_new(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let mut file = File::create_new(path)?;
    file.write_all(bytes)?;
    file.sync_data()
}
