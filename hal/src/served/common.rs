//! What all users of a controller share, in one process or in many.

use std::os::fd::OwnedFd;
use std::ptr::NonNull;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

use crate::{Pages, Result};

const PORTS: usize = 32;
const WORDS: usize = 3 * PORTS;

#[derive(Clone, Copy, Debug)]
pub enum Word {
    /// Counts the beginnings and ends of controller resets.
    Epoch,
    /// When links last had reason to come up, in nanoseconds.
    LinksWoken,
    /// The controller has been given up for dead.
    Gone,
    /// The server wants the controller back.
    Recalled,
    /// The ports that a reset would disturb, as a mask.
    InUse,
    /// The simulator has broken down, so failures say nothing of its drives.
    BrokenDown,
    /// When the server was last known to run, in nanoseconds.
    Heartbeat,
}

/// A fact about a port that has to outlast the death of whoever knew it.
#[derive(Clone, Copy, Debug)]
pub enum Mark {
    /// The drive may still hold commands that the controller has dropped.
    Unsettled,
    /// The drive sleeps, or awaits the second half of a pair of commands.
    Delicate,
    /// The latest command took the sense data, whatever STATUS says.
    SenseTaken,
    /// A holder had leave to write, and so may have started a fill.
    Writable,
    /// The holder runs commands for visitors.
    Admits,
    /// A visitor waits.
    Knocked,
    /// PxSERR has shown an exchange, and has been cleared since.
    Exchanged,
}

/// A clone is the same memory. Nothing in it is used as an address or a length.
#[derive(Clone, Debug)]
pub struct Common {
    words: NonNull<[AtomicU64; WORDS]>,
    shared: bool,
    _pages: Pages,
}

// SAFETY: `words` stands for a shared reference to atomics, which live as long as `_pages`.
unsafe impl Send for Common {}
// SAFETY: as for `Send`.
unsafe impl Sync for Common {}

impl Common {
    pub fn private() -> Result<Self> {
        Pages::new(size_of::<[u64; WORDS]>()).map(|pages| Self::new(pages, false))
    }

    pub fn shared() -> Result<(Self, OwnedFd)> {
        Pages::shared(size_of::<[u64; WORDS]>()).map(|(pages, fd)| (Self::new(pages, true), fd))
    }

    pub(super) fn from_descriptor(fd: OwnedFd) -> Result<Self> {
        Pages::from_descriptor(fd).map(|pages| Self::new(pages, true))
    }

    fn new(pages: Pages, shared: bool) -> Self {
        // SAFETY: a mapping is never at null.
        let words = unsafe { NonNull::new_unchecked(pages.as_ptr().cast()) };
        Self { words, shared, _pages: pages }
    }

    #[inline]
    pub fn is_shared(&self) -> bool {
        self.shared
    }

    #[inline]
    fn words(&self) -> &[AtomicU64; WORDS] {
        // SAFETY: pages are aligned and at least one page long, and nothing else here has these.
        unsafe { self.words.as_ref() }
    }

    #[inline]
    pub fn word(&self, word: Word) -> &AtomicU64 {
        &self.words()[word as usize]
    }

    #[inline]
    pub fn get(&self, word: Word) -> u64 {
        self.word(word).load(SeqCst)
    }

    #[inline]
    pub fn set(&self, word: Word, value: u64) {
        self.word(word).store(value, SeqCst);
    }

    #[inline]
    pub fn has(&self, port: u8, mark: Mark) -> bool {
        self.marks(port).load(SeqCst) & 1 << mark as u8 != 0
    }

    #[inline]
    pub fn mark(&self, port: u8, mark: Mark, on: bool) {
        match on {
            true => self.marks(port).fetch_or(1 << mark as u8, SeqCst),
            false => self.marks(port).fetch_and(!(1 << mark as u8), SeqCst),
        };
    }

    /// Why a port's drive must not be reset, as the driver encodes that.
    #[inline]
    pub fn shelter(&self, port: u8) -> &AtomicU64 {
        &self.words()[2 * PORTS + usize::from(port) % PORTS]
    }

    #[inline]
    fn marks(&self, port: u8) -> &AtomicU64 {
        &self.words()[PORTS + usize::from(port) % PORTS]
    }
}
