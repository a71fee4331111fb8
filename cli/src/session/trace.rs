//! `--trace`: a line of JSON for each ATA command.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use uahci::{Failure, Record};
use uahci_text::{shapes, units};

use super::Label;
use crate::error::{Context, Result};

/// The trace file. Clones write to the same one.
#[derive(Clone, Debug)]
pub(super) struct Trace(Arc<Mutex<Sink>>);

#[derive(Debug)]
struct Sink {
    path: PathBuf,
    /// The first error takes the file's place.
    file: io::Result<BufWriter<File>>,
    buffered: bool,
}

shapes! {
    struct Line(record: &Record, target: Option<&Label>) {
        command: u8 = record.command.opcode().0,
        feature: u16 = record.command.feature(),
        count: u16 = record.command.count(),
        lba: u64 = record.command.lba().get(),
        status: Option<u8> = record.output().map(|output| output.status().0),
        error: Option<u8> = record.output().map(|output| output.error().0),
        latency_ns: u64 = units::nanos(record.latency),
        failure: Option<String> = match record.result.map_err(|error| error.failure()) {
            Ok(_) | Err(Failure::Device) => None,
            Err(failure) => Some(failure.to_string()),
        },
        target: Option<String> = target.map(|label| label.name().into()),
    }
}

impl Trace {
    /// Unless it is `buffered`, each line is in the file as soon as its command has ended.
    pub fn create(path: &Path, buffered: bool) -> Result<Self> {
        let file = File::create(path)
            .or_usage(format_args!("cannot create the trace {}", path.display()))?;
        let sink = Sink { path: path.into(), file: Ok(BufWriter::new(file)), buffered };
        Ok(Self(Arc::new(Mutex::new(sink))))
    }

    /// `target` tells the drives apart where there are several.
    pub fn record(&self, record: &Record, target: Option<&Label>) {
        let mut sink = self.lock();
        let buffered = sink.buffered;
        sink.attempt(|file| {
            serde_json::to_writer(&mut *file, &Line::of(record, target))?;
            file.write_all(b"\n")?;
            if buffered { Ok(()) } else { file.flush() }
        });
    }

    /// Fails if a line was lost.
    pub fn finish(&self) -> Result<()> {
        let mut sink = self.lock();
        sink.attempt(Write::flush);
        let what = format!("the trace {} is incomplete", sink.path.display());
        sink.file.as_ref().map(drop).or_failed(what)
    }

    fn lock(&self) -> MutexGuard<'_, Sink> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Sink {
    fn attempt(&mut self, write: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>) {
        if let Ok(Err(error)) = self.file.as_mut().map(write) {
            self.file = Err(error);
        }
    }
}
