//! The NCQ Command Error log, 10h, and the error state that reading it ends.

use crate::drive::options::BadLog10;
use crate::drive::page::Page;
use crate::drive::reply::Sense;
use crate::drive::wire::Ending;

const NOT_QUEUED: u8 = 0x80;
const DEFERRED_ERROR: u8 = 0x20;

#[derive(Debug, Default)]
pub struct NcqError {
    /// Every command is aborted until the log is read or the drive reset.
    pub halted: bool,
    tag: Option<u8>,
    ending: Ending,
    sense: Option<Sense>,
}

impl NcqError {
    pub fn new(tag: Option<u8>, ending: Ending, sense: Option<Sense>, has_log: bool) -> Self {
        Self { halted: has_log && tag.is_some(), tag, ending, sense }
    }

    pub fn spoil_sense(&mut self) {
        self.sense = None;
    }

    pub fn page(&self, flaw: Option<BadLog10>) -> Page {
        let (mut page, ending) = (Page::ZERO, &self.ending);
        if !ending.failed() {
            return page;
        }
        page.0[0] = match self.tag {
            None => NOT_QUEUED,
            Some(tag) if flaw == Some(BadLog10::WrongTag) => tag ^ 0x10,
            Some(tag) => tag,
        };
        page.put_bytes(2, &[ending.status, ending.error]);
        page.put(4, 3, ending.lba);
        page.0[7] = ending.device;
        page.put(8, 3, ending.lba >> 24);
        page.put(12, 2, ending.count);
        if let Some(Sense([key, asc, ascq])) = self.sense {
            if key & Sense::DEFERRED != 0 {
                page.0[0] |= DEFERRED_ERROR;
            }
            page.put_bytes(14, &[key & !Sense::DEFERRED, asc, ascq]);
            page.put(17, 6, ending.lba);
        }
        page.sealed()
    }
}
