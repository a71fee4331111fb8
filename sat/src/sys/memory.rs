//! The memory of a process that waits in a [`Call`].
//!
//! The kernel does the copying and honours the pages' protection, so a bad address is an error
//! and no more. `/proc/PID/mem` would write to read-only pages.

use std::{io, ptr};

use bytemuck::{Pod, Zeroable};
use rustix::io::{Errno, Result};

use super::Call;

/// Bytes in the caller's memory, laid out as its `struct iovec`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Span {
    pub address: usize,
    pub len: usize,
}

impl Span {
    fn to_iovec(self) -> libc::iovec {
        libc::iovec { iov_base: ptr::without_provenance_mut(self.address), iov_len: self.len }
    }
}

impl Call {
    pub fn read(&self, address: usize, into: &mut [u8]) -> Result<()> {
        self.gather(&[Span { address, len: into.len() }], into)
    }

    pub fn write(&self, address: usize, from: &[u8]) -> Result<()> {
        self.scatter(&[Span { address, len: from.len() }], from)
    }

    /// Fills `into` from the start of `spans`.
    pub fn gather(&self, spans: &[Span], into: &mut [u8]) -> Result<()> {
        let remote: Vec<_> = spans.iter().map(|span| span.to_iovec()).collect();
        let local = libc::iovec { iov_base: into.as_mut_ptr().cast(), iov_len: into.len() };
        // SAFETY: `local` is `into`, which is ours to write. `remote` is as long as it is said to
        // be, and its addresses are never used in this process.
        let moved = unsafe {
            libc::process_vm_readv(self.thread(), &local, 1, remote.as_ptr(), remote.len() as _, 0)
        };
        all_of(into.len(), moved)?;
        // Had the caller died, its id might have been another process's by then.
        self.require_waiting()
    }

    /// Puts `from` at the start of `spans`.
    pub fn scatter(&self, spans: &[Span], from: &[u8]) -> Result<()> {
        self.require_waiting()?;
        let remote: Vec<_> = spans.iter().map(|span| span.to_iovec()).collect();
        let local = libc::iovec { iov_base: from.as_ptr().cast_mut().cast(), iov_len: from.len() };
        // SAFETY: `local` is `from`, which the call only reads. `remote` is as for `gather`: no
        // thread of this process makes the calls that the filter catches.
        let moved = unsafe {
            libc::process_vm_writev(self.thread(), &local, 1, remote.as_ptr(), remote.len() as _, 0)
        };
        all_of(from.len(), moved)
    }
}

fn all_of(wanted: usize, moved: isize) -> Result<()> {
    match usize::try_from(moved) {
        Ok(moved) if moved == wanted => Ok(()),
        Ok(_) => Err(Errno::FAULT),
        Err(_) => Err(Errno::from_io_error(&io::Error::last_os_error()).unwrap_or(Errno::FAULT)),
    }
}
