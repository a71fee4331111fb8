//! Moves a command's data between the drive and its PRDs.

use std::ops::Range;

use crate::drive::{DataPort, Stopped};
use crate::hba::memory::Window;

/// Why a transfer stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Trouble {
    /// The drive had more to move than the PRDs hold.
    Overflow,
    Unmapped,
}

pub struct Transfer<'a> {
    windows: &'a [Window],
    /// The bytes of the first window that are done.
    offset: usize,
    pub moved: u32,
    pub trouble: Option<Trouble>,
}

impl<'a> Transfer<'a> {
    pub fn new(windows: &'a [Window]) -> Self {
        Self { windows, offset: 0, moved: 0, trouble: None }
    }

    /// Calls `copy` with each window, the offset in it, and the part of `len` bytes that it holds.
    fn walk(
        &mut self,
        len: usize,
        mut copy: impl FnMut(&Window, usize, Range<usize>) -> Option<()>,
    ) -> Result<(), Stopped> {
        let mut done = 0;
        while done < len {
            let Some((window, rest)) = self.windows.split_first() else {
                return self.stop(Trouble::Overflow);
            };
            let step = (len - done).min(window.len() - self.offset);
            if copy(window, self.offset, done..done + step).is_none() {
                return self.stop(Trouble::Unmapped);
            }
            done += step;
            self.moved = self.moved.wrapping_add(step as u32);
            self.offset += step;
            if self.offset == window.len() {
                (self.windows, self.offset) = (rest, 0);
            }
        }
        Ok(())
    }

    fn stop(&mut self, trouble: Trouble) -> Result<(), Stopped> {
        self.trouble = Some(trouble);
        Err(Stopped)
    }
}

impl DataPort for Transfer<'_> {
    fn send(&mut self, bytes: &[u8]) -> Result<(), Stopped> {
        self.walk(bytes.len(), |window, at, part| window.write(at, &bytes[part]))
    }

    fn receive(&mut self, bytes: &mut [u8]) -> Result<(), Stopped> {
        self.walk(bytes.len(), |window, at, part| window.read(at, &mut bytes[part]))
    }
}
