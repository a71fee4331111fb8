//! `results.jsonl` on disk: appended, synced, and read back after any kind of ending.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use serde::Deserialize;
use uahci_text::units;

use crate::files::Locked;
use crate::record::{Header, Line, Record, VERSION};
use crate::run::Run;
use crate::{Error, ErrorKind, Result};

pub const NAME: &str = "results.jsonl";
/// Room for the largest plan, were every character of it escaped.
const LINE_LIMIT: u64 = 16 << 20;

/// What is done with each line that is read. It is told where in the file the line lies.
pub type Apply<'a> = &'a mut dyn FnMut(&mut Run, Line, Range<u64>) -> Result<()>;

/// The [`Apply`] that keeps everything.
pub fn keep(run: &mut Run, line: Line, _: Range<u64>) -> Result<()> {
    run.apply(line);
    Ok(())
}

/// The open journal. Its lock keeps a second uahci out of the folder.
#[derive(Debug)]
pub struct Journal {
    file: Locked,
    path: PathBuf,
    mended: bool,
    length: u64,
}

impl Journal {
    /// Refuses a folder that holds anything.
    pub fn check_unused(folder: &Path) -> Result<()> {
        let name = folder.display();
        match fs::read_dir(folder).map(|mut entries| entries.next().is_some()) {
            Ok(true) if folder.join(NAME).exists() => {
                Err(Error::new(ErrorKind::EarlierRun, format!("{name} holds an earlier run")))
            }
            Ok(true) => Err(Error::new(ErrorKind::NotEmpty, format!("{name} is not empty"))),
            Err(error) if error.kind() != io::ErrorKind::NotFound => {
                Err(Error::input(format!("cannot use {name} as a folder: {error}")))
            }
            _ => Ok(()),
        }
    }

    pub fn create(folder: &Path, header: Header) -> Result<(Self, Run)> {
        let path = folder.join(NAME);
        let file = fs::create_dir_all(folder)
            .and_then(|()| File::options().append(true).create_new(true).open(&path))
            .map_err(|error| Error::cannot(ErrorKind::Input, "create", &path, error))?;
        let mut journal = Self::lock(file, path)?;
        let run = journal.begin(header)?;
        // Without this, a power cut could lose the file's name.
        File::open(folder).and_then(|folder| folder.sync_all()).map_err(|e| journal.failure(e))?;
        Ok((journal, run))
    }

    /// Reads what an earlier run left. If that did not get its first line out, `header` starts it.
    pub fn resume(folder: &Path, header: Header, apply: Apply<'_>) -> Result<(Self, Run)> {
        let path = folder.join(NAME);
        let file = File::options().read(true).append(true).open(&path);
        let file =
            file.map_err(|it| Error::cannot(ErrorKind::NoJournal, "resume from", &path, it))?;
        let mut journal = Self::lock(file, path)?;
        let run = journal.replay(apply).map_err(|error| error.about(journal.path.display()))?;
        let run = run.map_or_else(|| journal.begin(header), Ok)?;
        Ok((journal, run))
    }

    pub fn mended(&self) -> Option<&Path> {
        self.mended.then_some(&self.path)
    }

    /// Where the next line will begin.
    pub fn length(&self) -> u64 {
        self.length
    }

    /// Returns once the lines are on the medium.
    pub fn append<'a>(&mut self, lines: impl IntoIterator<Item = &'a Line>) -> Result<()> {
        let write = || -> io::Result<()> {
            let mut bytes = Vec::new();
            for line in lines {
                serde_json::to_writer(&mut bytes, line)?;
                bytes.push(b'\n');
            }
            self.file.0.write_all(&bytes)?;
            self.length += bytes.len() as u64;
            self.file.0.sync_data()
        };
        write().map_err(|error| self.failure(error))
    }

    fn lock(file: File, path: PathBuf) -> Result<Self> {
        let busy = || Error::input(format!("another uahci is still writing {}", path.display()));
        Ok(Self { file: Locked::new(file).ok_or_else(busy)?, path, mended: false, length: 0 })
    }

    fn begin(&mut self, header: Header) -> Result<Run> {
        let line = Line::now(Record::Run(header.clone()));
        self.append([&line])?;
        Ok(Run::new(header, &line.time))
    }

    /// Reads it, and leaves it ready to be appended to.
    fn replay(&mut self, apply: Apply<'_>) -> Result<Option<Run>> {
        let Replayed { run, whole, lacks_newline } =
            replay(&mut BufReader::new(&self.file.0), None, apply)?;
        self.mended = self.file.0.metadata().is_ok_and(|it| it.len() > whole);
        let end: &[u8] = if lacks_newline { b"\n" } else { b"" };
        self.length = whole + end.len() as u64;
        let ready = self.file.0.set_len(whole).and_then(|()| self.file.0.write_all(end));
        ready.map(|()| run).map_err(|error| self.failure(error))
    }

    fn failure(&self, error: io::Error) -> Error {
        Error::cannot(ErrorKind::JournalNotWritten, "write", &self.path, error)
    }
}

/// Whether the journal in `folder` holds all of the one in `other`.
pub fn begins_with(folder: &Path, other: &Path) -> bool {
    let bytes = |folder: &Path| File::open(folder.join(NAME)).map(|it| BufReader::new(it).bytes());
    let (Ok(mut whole), Ok(mut part)) = (bytes(folder), bytes(other)) else { return false };
    part.all(|byte| byte.is_ok_and(|byte| whole.next().is_some_and(|it| it.ok() == Some(byte))))
}

/// Reads a stretch of whole lines of the journal in `folder`. `run` is what came before it.
pub fn read(folder: &Path, run: Option<Run>, at: &Range<u64>, apply: Apply<'_>) -> Result<Run> {
    let path = folder.join(NAME);
    let file = File::open(&path).and_then(|mut it| it.seek(SeekFrom::Start(at.start)).map(|_| it));
    let file = file.map_err(|error| Error::cannot(ErrorKind::Input, "read", &path, error))?;
    let found = replay(&mut BufReader::new(file.take(at.end - at.start)), run, apply);
    let run = found.and_then(|found| found.run.ok_or_else(|| Error::input("it holds no run")));
    run.map_err(|error| error.about(path.display()))
}

impl Run {
    /// Reads the journal in a folder, and changes nothing. The run may still be going.
    pub fn read(folder: impl AsRef<Path>) -> Result<Self> {
        read(folder.as_ref(), None, &(0..u64::MAX), &mut keep)
    }
}

struct Replayed {
    run: Option<Run>,
    /// The bytes before a torn last line, which was never synced, so nothing has relied on it.
    whole: u64,
    lacks_newline: bool,
}

/// An editor may have added blank lines and byte-order marks, or changed or dropped line ends.
fn replay(reader: &mut dyn BufRead, run: Option<Run>, apply: Apply<'_>) -> Result<Replayed> {
    const OPENING: &[u8] = br#"{"version":"#;
    const UTF_16: [&[u8]; 4] = [b"\xff\xfe", b"\xfe\xff", b"{\0\"", b"\0{"];
    let mut found = Replayed { run, whole: 0, lacks_newline: false };
    for number in 1u64.. {
        let mut bytes = Vec::new();
        let mut limited = reader.take(LINE_LIMIT);
        limited
            .read_until(b'\n', &mut bytes)
            .map_err(|e| Error::input(format!("cannot read it: {e}")))?;
        let at_line = |error: Error| error.about(format_args!("line {number}"));
        if bytes.len() as u64 == LINE_LIMIT {
            let limit = units::size(LINE_LIMIT);
            return Err(at_line(Error::input(format!("longer than the limit of {limit}"))));
        }
        if number == 1 && UTF_16.iter().any(|opening| bytes.starts_with(opening)) {
            return Err(Error::input("it has been saved as UTF-16; save it as UTF-8"));
        }
        let is_last = !bytes.ends_with(b"\n");
        // JSON has no bare carriage return within a string.
        for piece in bytes.split_inclusive(|&byte| byte == b'\r') {
            let text = piece.strip_prefix("\u{feff}".as_bytes()).unwrap_or(piece).trim_ascii();
            let is_torn = is_last && !piece.ends_with(b"\r");
            match (&mut found.run, parse(text)) {
                _ if text.is_empty() => {}
                (Some(run), Ok(line)) => {
                    apply(run, line, found.whole..found.whole + piece.len() as u64)?
                }
                (None, Ok(Line { record: Record::Run(header), time, .. })) => {
                    found.run = Some(Run::new(header, &time));
                }
                (None, Err(_)) if is_torn && OPENING.iter().zip(text).all(|(a, b)| a == b) => {
                    return Ok(found);
                }
                (Some(_), Err(error)) if is_torn && error.kind() == ErrorKind::DamagedLine => {
                    return Ok(found);
                }
                (_, Err(error)) if !is_torn => return Err(at_line(error)),
                _ => {
                    return Err(at_line(Error::input(
                        "not the start of a run, or of another version",
                    )));
                }
            }
            found.whole += piece.len() as u64;
            found.lacks_newline = !piece.ends_with(b"\n");
        }
        if is_last {
            break;
        }
    }
    Ok(found)
}

pub fn parse(bytes: &[u8]) -> Result<Line> {
    #[derive(Deserialize)]
    struct Versioned {
        version: u32,
    }

    let damaged = |error: &dyn std::error::Error| {
        Error::new(ErrorKind::DamagedLine, format!("not a journal line ({error})"))
    };
    let text = str::from_utf8(bytes).map_err(|error| damaged(&error))?;
    let line = serde_json::from_str::<Line>(text);
    let version = match &line {
        Ok(line) => line.version,
        Err(_) => serde_json::from_str::<Versioned>(text).map_err(|error| damaged(&error))?.version,
    };
    if version != VERSION {
        let message = format!("version {version}, but this uahci reads {VERSION}");
        return Err(Error::new(ErrorKind::NewerJournal, message));
    }
    line.map_err(|error| damaged(&error))
}
