//! Sectors in a sparse raw file.

use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;

use rustix::fs::{FallocateFlags, fallocate};

use super::extents::Content;
use crate::DriveError;

/// Small enough that filling a new image does not fill the disk that it is on.
const NEW_SIZE: u64 = 1 << 30;
const CHUNK: u64 = 1 << 20;

#[derive(Debug)]
pub struct Image {
    file: File,
    path: PathBuf,
}

impl Image {
    /// Opens or makes the file, which may grow and never shrinks. Also gives the capacity.
    pub fn open(
        path: PathBuf,
        sectors: Option<u64>,
        sector_size: u64,
    ) -> Result<(Self, u64), DriveError> {
        if path.metadata().is_ok_and(|about| !about.is_file()) {
            return Err(DriveError::file(&path, "an image must be a regular file"));
        }
        let file = File::options().read(true).write(true).create(true).truncate(false).open(&path);
        let file = file.map_err(DriveError::io(&path))?;
        let len = file.metadata().map_err(DriveError::io(&path))?.len();
        let sectors = match sectors {
            Some(sectors) => sectors,
            None if len == 0 => NEW_SIZE / sector_size,
            None if len.is_multiple_of(sector_size) => len / sector_size,
            None => {
                let problem =
                    format!("{len} bytes are not whole sectors of {sector_size}; give sectors=N");
                return Err(DriveError::file(&path, problem));
            }
        };
        if len < sectors * sector_size {
            file.set_len(sectors * sector_size).map_err(DriveError::io(&path))?;
        }
        Ok((Self { file, path }, sectors))
    }

    pub fn read(&self, at: u64, into: &mut [u8]) -> Result<(), DriveError> {
        self.file.read_exact_at(into, at).map_err(DriveError::io(&self.path))
    }

    pub fn set(&self, range: Range<u64>, content: &Content) -> Result<(), DriveError> {
        let len = range.end - range.start;
        let punch = FallocateFlags::PUNCH_HOLE | FallocateFlags::KEEP_SIZE;
        if content.is_none() && fallocate(&self.file, punch, range.start, len).is_ok() {
            return Ok(());
        }
        let mut buffer = vec![0; len.min(CHUNK) as usize];
        for at in range.clone().step_by(CHUNK as usize) {
            let chunk = &mut buffer[..(range.end - at).min(CHUNK) as usize];
            if let Some(pattern) = content {
                pattern.copy(at, chunk);
            }
            self.file.write_all_at(chunk, at).map_err(DriveError::io(&self.path))?;
        }
        Ok(())
    }
}
