//! What the journal, the reports and the certificates need of the file system.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

use rustix::fs::{FlockOperation, flock};

/// An open file or folder that no other uahci is using.
#[derive(Debug)]
pub struct Locked(pub File);

impl Locked {
    /// Some network file systems have no locks, which is no reason to refuse them.
    pub fn new(file: File) -> Option<Self> {
        let locked = flock(&file, FlockOperation::NonBlockingLockExclusive);
        (locked != Err(rustix::io::Errno::WOULDBLOCK)).then(|| Self(file))
    }
}

impl Drop for Locked {
    /// Closing alone would leave the lock with any child that another thread is just starting.
    fn drop(&mut self) {
        let _ = flock(&self.0, FlockOperation::Unlock);
    }
}

/// A reader, such as the Prometheus collector, never sees half a file.
pub fn replace(folder: &Path, name: &str, text: &str) -> io::Result<()> {
    let draft = folder.join(format!(".{name}.new"));
    let written = File::create(&draft).and_then(|mut file| {
        file.write_all(text.as_bytes())?;
        file.sync_data()?;
        fs::rename(&draft, folder.join(name))
    });
    written.inspect_err(|_| drop(fs::remove_file(&draft)))
}
