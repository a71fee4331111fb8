//! The FILE of `--out`. It is opened before a drive is asked for anything, and what it held is
//! replaced only once all of the new content is safe.

use std::fs::{self, File, Permissions};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::{FileTypeExt, MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::error::{Context, Error, Result};

/// As for any new file, less the umask.
const MODE: u32 = 0o666;

/// Dropping it leaves the file as it was.
#[derive(Debug)]
pub struct OutFile {
    name: PathBuf,
    sink: Sink,
}

#[derive(Debug)]
enum Sink {
    /// A file beside `path`, to be renamed to it.
    Draft { draft: NamedTempFile, path: PathBuf },
    /// A pipe or a character device.
    Stream(File),
}

impl OutFile {
    pub fn open(name: &Path) -> Result<Self> {
        let sink = Sink::open(name).or_usage(format_args!("cannot write {}", name.display()))?;
        Ok(Self { name: name.into(), sink })
    }

    pub fn name(&self) -> &Path {
        &self.name
    }

    /// Whether this is standard output, where nothing else may then be printed.
    pub fn is_stdout(&self) -> bool {
        let Sink::Stream(file) = &self.sink else { return false };
        let place = |about: fs::Metadata| (about.dev(), about.ino());
        let stdout = fs::metadata("/dev/stdout").map(place);
        stdout.is_ok_and(|stdout| file.metadata().map(place).is_ok_and(|own| own == stdout))
    }

    /// Makes `bytes` the file's content, durably.
    pub fn save(mut self, bytes: &[u8]) -> Result<()> {
        self.write_all(bytes).or_failed(format_args!("cannot write {}", self.name.display()))?;
        self.finish()
    }

    /// Makes what was written the file's content, durably.
    pub fn finish(self) -> Result<()> {
        self.sink.finish().or_failed(format_args!("cannot write {}", self.name.display()))
    }

    /// Leaves the file as it was, and keeps beside it what was written before `error`.
    pub fn abandon(self, error: Error) -> Error {
        let Sink::Draft { mut draft, .. } = self.sink else { return error };
        if draft.as_file().metadata().is_ok_and(|written| written.len() == 0) {
            return error;
        }
        for suffix in ["".into()].into_iter().chain((2..100).map(|number| format!(".{number}"))) {
            let mut name = self.name.clone().into_os_string();
            name.push(suffix + ".partial");
            match draft.persist_noclobber(&name) {
                Ok(_) => {
                    let hint = format!("what was read until then is in {}", name.display());
                    return Error::new(error.exit(), error).hint(hint);
                }
                Err(taken) => draft = taken.file,
            }
        }
        error
    }
}

impl Write for OutFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match &mut self.sink {
            Sink::Draft { draft, .. } => draft.as_file_mut().write(bytes),
            Sink::Stream(file) => file.write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Sink {
    fn open(name: &Path) -> io::Result<Self> {
        let path = match File::options().write(true).open(name) {
            Ok(file) if file.metadata()?.is_file() => fs::canonicalize(name)?,
            Ok(file) if file.metadata()?.file_type().is_block_device() => {
                return Err(io::Error::other("it is a disk, whose data would be overwritten"));
            }
            Ok(file) => return Ok(Self::Stream(file)),
            Err(error) if error.kind() == ErrorKind::NotFound && names_a_file(name) => {
                std::path::absolute(name)?
            }
            Err(error) => return Err(error),
        };
        let folder = path.parent().unwrap_or(&path);
        // Asked first, since tempfile's own error would name the draft.
        fs::metadata(folder)?;
        let draft = tempfile::Builder::new()
            .prefix(".uahci-")
            .permissions(Permissions::from_mode(MODE))
            .tempfile_in(folder)?;
        Ok(Self::Draft { draft, path })
    }

    fn finish(self) -> io::Result<()> {
        match self {
            Self::Stream(_) => Ok(()),
            Self::Draft { draft, path } => {
                if let Ok(old) = fs::metadata(&path) {
                    draft.as_file().set_permissions(old.permissions())?;
                }
                draft.as_file().sync_data()?;
                draft.persist(path).map(drop).map_err(|failed| failed.error)
            }
        }
    }
}

fn names_a_file(name: &Path) -> bool {
    name.file_name().is_some() && !name.as_os_str().as_encoded_bytes().ends_with(b"/")
}
