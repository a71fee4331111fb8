//! A capture folder, read and checked.

use std::fs;
use std::path::{Path, PathBuf};

use super::DriveError;
use super::logs::{Route, address};
use super::page::{PAGE_SIZE, Page};

const FORMAT_VERSION: u64 = 1;
/// The size of the longest log.
const LARGEST_FILE: u64 = 65535 * PAGE_SIZE as u64;

#[derive(Debug)]
pub struct Capture {
    pub identify: Page,
    /// Whether `uahci capture` made it, which leaves out only what the drive refused.
    pub is_complete: bool,
    pub smart_data: Option<Page>,
    pub thresholds: Option<Page>,
    pub smart_status: Option<u16>,
    pub sct_status: Option<Page>,
    pub history: Option<Page>,
    /// The limits for reading and writing.
    pub erc: Option<[u16; 2]>,
    /// Feature code, state and flags.
    pub features: Vec<[u16; 3]>,
    /// The native and the factory's capacity in sectors.
    pub capacities: Option<[u64; 2]>,
    /// COUNT, LBA 15:0, and whether the command was aborted.
    pub sanitize: Option<[u16; 3]>,
    logs: Vec<((Route, u8), Vec<Page>)>,
}

impl Capture {
    pub fn load(path: &Path) -> Result<Self, DriveError> {
        let folder = Folder(path);
        let identify = folder.page("identify.bin")?.ok_or_else(|| {
            DriveError::file(&path.join("identify.bin"), "missing, so this is no capture folder")
        })?;
        let capture = Self {
            identify,
            is_complete: folder.has_known_version()?,
            smart_data: folder.page("smart-data.bin")?,
            thresholds: folder.page("smart-thresholds.bin")?,
            smart_status: folder.exactly("smart-status.bin")?.map(u16::from_le_bytes),
            sct_status: folder.page("sct-status.bin")?,
            history: folder.page("sct-temp-history.bin")?,
            erc: folder.exactly::<4>("sct-erc.bin")?.map(|bytes| words(&bytes)),
            features: folder.records::<6>("sct-features.bin")?.iter().map(|r| words(r)).collect(),
            capacities: folder.exactly::<16>("capacities.bin")?.map(|bytes| capacities(&bytes)),
            sanitize: folder.exactly::<6>("sanitize-status.bin")?.map(|bytes| words(&bytes)),
            logs: Vec::new(),
        };
        capture.with_logs(&folder)
    }

    pub fn log(&self, route: Route, address: u8) -> &[Page] {
        self.logs.iter().rfind(|(log, _)| *log == (route, address)).map_or(&[], |(_, pages)| pages)
    }

    fn with_logs(mut self, folder: &Folder<'_>) -> Result<Self, DriveError> {
        let mut files = Vec::new();
        for entry in fs::read_dir(folder.0).map_err(DriveError::io(folder.0))? {
            let name = entry.map_err(DriveError::io(folder.0))?.file_name();
            if let Some(file) = name.to_str().and_then(|it| Some((log_of(it)?, it.to_owned()))) {
                files.insert(files.partition_point(|other| *other < file), file);
            }
        }
        // Each directory comes ahead of the logs that it lists.
        for ((route, address), name) in files {
            let pages: Vec<_> = folder.records(&name)?.into_iter().map(Page).collect();
            let listed = self.log(route, address::DIRECTORY).first();
            let listed = listed.map_or(0, |page| page.word(address.into()).into());
            let (least, most) = match address {
                address::DIRECTORY => (1, 1),
                _ if listed == 0 => (1, usize::MAX),
                // A capture takes no more of these than has a meaning.
                address::SUMMARY_ERRORS
                | address::SELF_TESTS
                | address::PENDING_DEFECTS
                | address::PHY_COUNTERS
                | address::CURRENT_STATUS
                | address::SAVED_STATUS => (1, listed),
                address::STATISTICS | address::IDENTIFY_DATA => (listed.min(256), listed),
                _ => (listed, listed),
            };
            if !(least..=most).contains(&pages.len()) {
                let expected = if pages.len() < least { least } else { most };
                let (len, expected) = (pages.len() * PAGE_SIZE, expected * PAGE_SIZE);
                return Err(folder.wrong_size(&name, len, &expected.to_string()));
            }
            self.logs.push(((route, address), pages));
        }
        Ok(self)
    }
}

fn log_of(name: &str) -> Option<(Route, u8)> {
    let (route, digits) = name.strip_suffix(".bin")?.split_once("-log-")?;
    let route = match route {
        "gp" => Route::Gpl,
        "smart" => Route::Smart,
        _ => return None,
    };
    Some((route, u8::from_str_radix(digits, 16).ok().filter(|_| digits.len() == 2)?))
}

fn words<const N: usize>(bytes: &[u8]) -> [u16; N] {
    std::array::from_fn(|index| u16::from_le_bytes([bytes[2 * index], bytes[2 * index + 1]]))
}

/// More than 48 bits can count would be no drive's.
fn capacities(bytes: &[u8; 16]) -> [u64; 2] {
    let both = u128::from_le_bytes(*bytes);
    [both as u64, (both >> 64) as u64].map(|sectors| sectors.min(1 << 48))
}

struct Folder<'a>(&'a Path);

impl Folder<'_> {
    fn path(&self, name: &str) -> PathBuf {
        self.0.join(name)
    }

    fn read(&self, name: &str) -> Result<Option<Vec<u8>>, DriveError> {
        let path = self.path(name);
        match fs::metadata(&path) {
            Err(error) if error.kind() == std::io::ErrorKind::NotFound => Ok(None),
            Ok(about) if !about.is_file() => Err(DriveError::file(&path, "not a regular file")),
            Ok(about) if about.len() > LARGEST_FILE => {
                Err(DriveError::file(&path, "longer than any log; capture the drive again"))
            }
            _ => fs::read(&path).map(Some).map_err(DriveError::io(&path)),
        }
    }

    fn exactly<const N: usize>(&self, name: &str) -> Result<Option<[u8; N]>, DriveError> {
        let wrong = |bytes: Vec<u8>| self.wrong_size(name, bytes.len(), &N.to_string());
        self.read(name)?.map(|bytes| bytes.try_into().map_err(wrong)).transpose()
    }

    fn page(&self, name: &str) -> Result<Option<Page>, DriveError> {
        Ok(self.exactly(name)?.map(Page))
    }

    fn records<const N: usize>(&self, name: &str) -> Result<Vec<[u8; N]>, DriveError> {
        let Some(bytes) = self.read(name)? else { return Ok(Vec::new()) };
        match bytes.as_chunks() {
            (records @ [_, ..], []) => Ok(records.to_vec()),
            _ => Err(self.wrong_size(name, bytes.len(), &format!("{N} or a multiple of it"))),
        }
    }

    fn wrong_size(&self, name: &str, len: usize, expected: &str) -> DriveError {
        let problem = format!("{len} bytes long instead of {expected}; capture the drive again");
        DriveError::file(&self.path(name), problem)
    }

    fn has_known_version(&self) -> Result<bool, DriveError> {
        const NAME: &str = "capture.json";
        let Some(bytes) = self.read(NAME)? else { return Ok(false) };
        let about = serde_json::from_str::<serde_json::Value>(&uahci_text::input::decode(&bytes));
        let about = about.map_err(|error| {
            DriveError::file(&self.path(NAME), format!("damaged: {error}; mend it or delete it"))
        })?;
        let problem = match about["format_version"].as_u64() {
            Some(FORMAT_VERSION) => return Ok(true),
            Some(other) => format!("capture format {other} is unknown; use a newer uahci"),
            None => "damaged: it gives no whole number as format_version; capture the drive again"
                .to_owned(),
        };
        Err(DriveError::file(&self.path(NAME), problem))
    }
}
