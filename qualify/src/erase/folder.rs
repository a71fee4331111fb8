//! A drive's folder: its certificates, and the record that a later process goes on from.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use uahci::ata::Identify;
use uahci_text::input;

use super::certificate::Uncovered;
use super::{Certificate, Method, page};
use crate::files::{self, Locked};
use crate::trial::file_name;
use crate::{Error, ErrorKind, Result};

const RECORD: &str = "erase.json";
const JSON: &str = "certificate.json";
const PAGE: &str = "certificate.html";
const EARLIER: &str = "earlier";
const VERSION: u32 = 1;
const SIZE_LIMIT: u64 = 4 << 20;
/// Of drives with one serial number, and of certificates for one drive.
const MOST_NAMES: u32 = 10_000;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Record {
    version: u32,
    drive: Name,
    /// Whether the certificate beside it has a verdict, which the next erase must not overwrite.
    pub concluded: bool,
    pub started: String,
    /// The user password that the drive may have from us.
    pub password: Option<String>,
    pub uncovered: Vec<Uncovered>,
    /// Only once the markers are in place and the drive has begun.
    pub work: Option<Work>,
    /// In hex, the sector that the drive gave straight after that work, if it is not blank.
    pub pattern: Option<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
struct Name {
    model_name: String,
    serial_number: String,
    wwn: Option<String>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Work {
    pub method: Method,
    pub sectors: u64,
    pub sector_bytes: u32,
    pub marker_seed: u64,
    /// The drive has erased the sectors below this one. A Sanitize stays at 0 until it has ended.
    pub done: u64,
}

#[derive(Debug)]
pub struct Folder {
    path: PathBuf,
    /// Open for its lock, and to make new names last.
    handle: Locked,
}

impl Folder {
    /// The first folder with the drive's serial number that no other drive has or is using.
    pub fn claim(root: &Path, drive: &Identify) -> Result<(Self, Record)> {
        let name = Name {
            model_name: drive.model().into(),
            serial_number: drive.serial().into(),
            wwn: drive.wwn().map(|wwn| wwn.to_string()),
        };
        let stem = file_name(if drive.serial().is_empty() { "no-serial" } else { drive.serial() });
        for number in 1..=MOST_NAMES {
            let path =
                root.join(if number == 1 { stem.clone() } else { format!("{stem}.{number}") });
            let handle = fs::create_dir_all(&path)
                .and_then(|()| File::open(root)?.sync_all())
                .and_then(|()| File::open(&path))
                .map_err(|error| Error::cannot(ErrorKind::Input, "create", &path, error))?;
            let Some(handle) = Locked::new(handle) else { continue };
            let folder = Self { path, handle };
            let new = Record { version: VERSION, drive: name.clone(), ..Record::default() };
            match folder.read_record()? {
                None => return Ok((folder, Record { concluded: true, ..new })),
                Some(record) if record.drive == name => return Ok((folder, record)),
                Some(_) => {}
            }
        }
        Err(Error::input(format!("{} has too many folders called {stem}", root.display())))
    }

    pub fn page(&self) -> PathBuf {
        self.path.join(PAGE)
    }

    pub fn record_path(&self) -> PathBuf {
        self.path.join(RECORD)
    }

    /// Returns once it is on the medium.
    pub fn save(&self, record: &Record) -> Result<()> {
        self.replace(RECORD, json(record))
    }

    pub fn publish(&self, certificate: &Certificate) -> Result<()> {
        self.replace(JSON, json(certificate))?;
        self.replace(PAGE, Ok(page::render(certificate)))
    }

    /// Moves a certificate out of the way of the next.
    pub fn shelve(&self) -> Result<()> {
        let (shelf, files) = (self.path.join(EARLIER), [(JSON, "json"), (PAGE, "html")]);
        let place = |number: u32, extension| shelf.join(format!("{number}.{extension}"));
        let is_free = |&number: &u32| files.iter().all(|it| !place(number, it.1).exists());
        let number = (1..=MOST_NAMES).find(is_free);
        for (name, extension) in files.into_iter().filter(|it| self.path.join(it.0).exists()) {
            let moved = fs::create_dir_all(&shelf).and_then(|()| {
                let number = number.ok_or(io::Error::other("it holds too many certificates"))?;
                fs::rename(self.path.join(name), place(number, extension))
            });
            moved.map_err(|error| self.failure(EARLIER, error))?;
        }
        Ok(())
    }

    fn read_record(&self) -> Result<Option<Record>> {
        let path = self.record_path();
        if !path.exists() {
            return Ok(None);
        }
        let text = input::read_text(&path, SIZE_LIMIT).map_err(Error::input)?;
        let problem = match serde_json::from_str::<Record>(&text) {
            Ok(record) if record.version == VERSION => return Ok(Some(record)),
            Ok(record) => format!("version {}, but this uahci reads {VERSION}", record.version),
            Err(error) => format!("not the record of an erase ({error})"),
        };
        let advice = "note any password in it, and delete it to erase the drive anew";
        Err(Error::input(format!("{}: {problem}; {advice}", path.display())))
    }

    fn replace(&self, name: &str, text: io::Result<String>) -> Result<()> {
        text.and_then(|text| files::replace(&self.path, name, &text))
            .and_then(|()| self.handle.0.sync_all())
            .map_err(|error| self.failure(name, error))
    }

    fn failure(&self, name: &str, error: io::Error) -> Error {
        Error::cannot(ErrorKind::CertificateNotWritten, "write", &self.path.join(name), error)
    }
}

fn json(value: &impl Serialize) -> io::Result<String> {
    Ok(serde_json::to_string_pretty(value)? + "\n")
}
