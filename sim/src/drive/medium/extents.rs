//! Sectors in memory. What is zero costs nothing, and what repeats costs little.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use crate::DriveError;

/// An error is better than a process that the system kills for its size.
pub const MOST_BYTES: usize = 2 << 30;
static BYTES_HELD: AtomicUsize = AtomicUsize::new(0);

/// Bytes that repeat over a range of the medium.
#[derive(Debug)]
pub struct Pattern {
    bytes: Box<[u8]>,
    /// A place at which the bytes start, modulo their length.
    phase: u64,
}

/// None stands for zeros.
pub type Content = Option<Arc<Pattern>>;

impl Pattern {
    /// `bytes`, starting at the byte offset `at`.
    pub fn content(bytes: &[u8], at: u64) -> Result<Content, DriveError> {
        // Comparing slices is fast even without optimisation.
        if bytes.split_first().is_none_or(|(&first, rest)| first == 0 && bytes.starts_with(rest)) {
            return Ok(None);
        }
        let pattern = Self { bytes: bytes.into(), phase: at % bytes.len() as u64 };
        if BYTES_HELD.fetch_add(bytes.len(), Relaxed) >= MOST_BYTES {
            return Err(DriveError::MemoryFull);
        }
        Ok(Some(Arc::new(pattern)))
    }

    pub fn is(&self, bytes: &[u8], at: u64) -> bool {
        *self.bytes == *bytes && at % bytes.len() as u64 == self.phase
    }

    pub fn copy(&self, at: u64, mut into: &mut [u8]) {
        let len = self.bytes.len() as u64;
        let mut from = &self.bytes[((at + len - self.phase) % len) as usize..];
        while !into.is_empty() {
            let (head, rest) = into.split_at_mut(from.len().min(into.len()));
            head.copy_from_slice(&from[..head.len()]);
            (into, from) = (rest, &self.bytes);
        }
    }
}

impl Drop for Pattern {
    fn drop(&mut self) {
        BYTES_HELD.fetch_sub(self.bytes.len(), Relaxed);
    }
}

/// The start and pattern of each byte range that is not zero, by its end.
#[derive(Debug, Default)]
pub struct Extents(BTreeMap<u64, (u64, Arc<Pattern>)>);

impl Extents {
    /// Calls `visit` with each piece of `range`, in order.
    pub fn walk(
        &self,
        range: Range<u64>,
        mut visit: impl FnMut(Range<u64>, Option<&Arc<Pattern>>),
    ) {
        let mut at = range.start;
        for (&end, (start, pattern)) in self.0.range(at + 1..) {
            if *start >= range.end {
                break;
            }
            if *start > at {
                visit(at..*start, None);
            }
            let piece = at.max(*start)..end.min(range.end);
            at = piece.end;
            visit(piece, Some(pattern));
        }
        if at < range.end {
            visit(at..range.end, None);
        }
    }

    pub fn set(&mut self, range: Range<u64>, content: Content) {
        while let Some((&end, (start, pattern))) = self.0.range(range.start + 1..).next()
            && *start < range.end
        {
            let (start, pattern) = (*start, Arc::clone(pattern));
            if start < range.start {
                self.0.insert(range.start, (start, Arc::clone(&pattern)));
            }
            if end > range.end {
                self.0.insert(end, (range.end, pattern));
            } else {
                self.0.remove(&end);
            }
        }
        let Some(pattern) = content else { return };
        let mut start = range.start;
        if let Some((earlier, before)) = self.0.get(&start)
            && Arc::ptr_eq(before, &pattern)
        {
            start = *earlier;
            self.0.remove(&range.start);
        }
        self.0.insert(range.end, (start, pattern));
    }
}
