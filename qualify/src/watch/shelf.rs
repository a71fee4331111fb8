//! Drives that have left memory, and the way back to their lines in the journal.
//!
//! The index lies in the run's folder for as long as this process needs it. It is made from the
//! journal, and is never trusted after that.

use std::collections::HashMap;
use std::fs::{self, File};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{self, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use crate::record::{Line, Record};
use crate::{Error, ErrorKind, Result, Run, journal};

const INDEX: &str = ".index";
const FILES: u64 = 256;
/// A drive's lines count as one stretch unless they are further apart than this.
const GAP: u64 = 1 << 20;
/// More than are at work at any time, so that few have to be fetched while a journal is read.
const KEPT_IN_REPLAY: usize = 1000;

/// The stretches of the journal that hold a drive's lines, among those of others.
type Stretches = Vec<Range<u64>>;

#[derive(Debug)]
pub struct Shelf {
    folder: PathBuf,
    has_index: bool,
    /// For the drives that are in memory.
    stretches: HashMap<String, Stretches>,
}

impl Shelf {
    pub fn new(folder: &Path) -> Self {
        Self { folder: folder.into(), has_index: false, stretches: HashMap::new() }
    }

    /// Takes the next line of a journal that is being read.
    pub fn replay(&mut self, run: &mut Run, line: Line, at: Range<u64>) -> Result<()> {
        if matches!(line.record, Record::Drive(_)) && run.drives.len() > 2 * KEPT_IN_REPLAY {
            self.trim(run, KEPT_IN_REPLAY, |_| false)?;
        }
        if let Some(id) = line.record.drive() {
            self.fetch(run, id)?;
            self.note(id, at);
        }
        run.apply(line);
        Ok(())
    }

    /// Says that a drive has lines in this stretch, which follows all that were noted for it.
    pub fn note(&mut self, id: &str, at: Range<u64>) {
        let stretches = self.stretches.entry(id.into()).or_default();
        match stretches.last_mut().filter(|last| at.start <= last.end + GAP) {
            Some(last) => last.end = at.end,
            None => stretches.push(at),
        }
    }

    /// Brings a drive back into the run, and says whether the run has ever had it.
    pub fn fetch(&mut self, run: &mut Run, id: &str) -> Result<bool> {
        if run.history(id).is_some() {
            return Ok(true);
        }
        let Some(stretches) = self.find(id).map_err(|error| self.failure(error))? else {
            return Ok(false);
        };
        let mut own = run.emptied();
        for stretch in &stretches {
            own = journal::read(&self.folder, Some(own), stretch, &mut |own, line, _| {
                (line.record.drive() == Some(id)).then(|| own.apply(line));
                Ok(())
            })?;
        }
        own.drives.into_iter().for_each(|history| run.relist(history));
        self.stretches.insert(id.into(), stretches);
        Ok(run.history(id).is_some())
    }

    /// Takes the drives that were heard of longest ago out of the run, until it has `most`.
    pub fn trim(&mut self, run: &mut Run, most: usize, stays: impl Fn(&str) -> bool) -> Result<()> {
        let end = |id: &str| self.stretches.get(id).and_then(|it| it.last()).map(|it| it.end);
        let ids = run.drives.iter().map(|it| it.info.id.as_str()).filter(|id| !stays(id));
        let mut oldest: Vec<_> = ids.filter_map(|id| Some((end(id)?, id.to_owned()))).collect();
        oldest.sort_unstable();
        oldest.truncate(run.drives.len().saturating_sub(most));
        for (_, id) in oldest {
            self.put(&id).map_err(|error| self.failure(error))?;
            self.stretches.remove(&id);
            run.unlist(&id);
        }
        Ok(())
    }

    fn put(&mut self, id: &str) -> io::Result<()> {
        if !self.has_index {
            // A process that was killed has left its own.
            let _ = fs::remove_dir_all(self.folder.join(INDEX));
            fs::create_dir(self.folder.join(INDEX))?;
            (0..FILES).try_for_each(|number| File::create(self.file(number)).map(drop))?;
            self.has_index = true;
        }
        let entry = serde_json::to_string(&(id, self.stretches.get(id)))? + "\n";
        File::options().append(true).open(self.file_of(id))?.write_all(entry.as_bytes())
    }

    /// A missing file is an error, or a failed drive would pass for a new one.
    fn find(&self, id: &str) -> io::Result<Option<Stretches>> {
        if !self.has_index {
            return Ok(None);
        }
        for entry in fs::read_to_string(self.file_of(id))?.lines().rev() {
            let (name, stretches): (String, _) = serde_json::from_str(entry)?;
            if name == id {
                return Ok(stretches);
            }
        }
        Ok(None)
    }

    fn file_of(&self, id: &str) -> PathBuf {
        let mut hasher = DefaultHasher::new();
        id.hash(&mut hasher);
        self.file(hasher.finish() % FILES)
    }

    fn file(&self, number: u64) -> PathBuf {
        self.folder.join(INDEX).join(number.to_string())
    }

    fn failure(&self, error: io::Error) -> Error {
        Error::cannot(ErrorKind::JournalNotWritten, "use", &self.folder.join(INDEX), error)
    }
}

impl Drop for Shelf {
    fn drop(&mut self) {
        if self.has_index {
            let _ = fs::remove_dir_all(self.folder.join(INDEX));
        }
    }
}

impl Run {
    /// The run with no drive.
    fn emptied(&self) -> Self {
        Self { started: self.started, ..Self::new(self.header.clone(), "") }
    }

    /// The run with this drive alone.
    pub(super) fn excerpt(&self, id: &str) -> Option<Self> {
        let mut excerpt = self.emptied();
        excerpt.add(self.history(id)?.clone());
        Some(excerpt)
    }

    fn unlist(&mut self, id: &str) {
        let Some(index) = self.by_id.remove(id) else { return };
        let history = self.drives.remove(index);
        *self.unlisted.entry(self.verdict(&history)).or_default() += 1;
        self.by_id.values_mut().filter(|it| **it > index).for_each(|it| *it -= 1);
    }

    fn relist(&mut self, history: crate::run::History) {
        self.unlisted.entry(self.verdict(&history)).and_modify(|it| *it = it.saturating_sub(1));
        self.add(history);
    }
}
