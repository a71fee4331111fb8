//! One interrupt, heard by any number of threads.
//!
//! A controller's ports share one MSI vector. If their threads each read its eventfd, one would
//! swallow another's wake-up. So nobody reads it: every listener watches it through an
//! edge-triggered epoll instance of its own, which each signal makes ready.

use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, FromRawFd, IntoRawFd, OwnedFd};
use std::sync::Arc;
use std::time::Duration;

use vmm_sys_util::epoll::{ControlOperation, Epoll, EpollEvent, EventSet};
use vmm_sys_util::eventfd::EventFd;

use crate::{Error, Result};

/// The signalling end of an interrupt: an eventfd.
#[derive(Clone, Debug)]
pub struct InterruptLine(pub(crate) Arc<EventFd>);

impl InterruptLine {
    /// A line that nothing signals yet.
    pub fn new() -> Result<Self> {
        let event = EventFd::new(libc::EFD_NONBLOCK | libc::EFD_CLOEXEC)
            .map_err(Error::io("create an eventfd"))?;
        Ok(Self(Arc::new(event)))
    }

    pub(crate) fn from_descriptor(fd: OwnedFd) -> Self {
        // SAFETY: the descriptor is open and ours. If it is no eventfd, calls on it merely fail.
        Self(Arc::new(unsafe { EventFd::from_raw_fd(fd.into_raw_fd()) }))
    }

    /// Wakes every listener.
    #[inline]
    pub fn raise(&self) {
        // This fails only when the 64-bit counter is full.
        let _ = self.0.write(1);
    }

    /// A new listener, independent of all others.
    pub fn listen(&self) -> Result<InterruptListener> {
        let epoll = Epoll::new().map_err(Error::io("create an epoll instance"))?;
        let edges = EpollEvent::new(EventSet::IN | EventSet::EDGE_TRIGGERED, 0);
        epoll
            .ctl(ControlOperation::Add, self.0.as_raw_fd(), edges)
            .map_err(Error::io("watch the interrupt's eventfd"))?;
        Ok(InterruptListener { epoll, line: self.clone() })
    }
}

/// The waiting end of an interrupt. Its descriptor is readable while a signal is unheard.
#[derive(Debug)]
pub struct InterruptListener {
    epoll: Epoll,
    line: InterruptLine,
}

impl InterruptListener {
    /// Sleeps until a signal, for at most `timeout` rounded up to milliseconds, and says whether
    /// there was one. A zero `timeout` only takes note of a signal that has come.
    #[inline]
    pub fn wait(&self, timeout: Duration) -> bool {
        let millis = i32::try_from(timeout.as_nanos().div_ceil(1_000_000)).unwrap_or(i32::MAX);
        let woken: io::Result<usize> = self.epoll.wait(millis, &mut [EpollEvent::default()]);
        woken.is_ok_and(|events| events > 0)
    }

    /// The eventfd, for another process to listen to.
    #[doc(hidden)]
    pub fn share_line(&self) -> io::Result<OwnedFd> {
        // SAFETY: `self.line` keeps the descriptor open beyond this borrow.
        unsafe { BorrowedFd::borrow_raw(self.line.0.as_raw_fd()) }.try_clone_to_owned()
    }
}

impl AsFd for InterruptListener {
    fn as_fd(&self) -> BorrowedFd<'_> {
        // SAFETY: `self.epoll` keeps the descriptor open for as long as `self` is borrowed.
        unsafe { BorrowedFd::borrow_raw(self.epoll.as_raw_fd()) }
    }
}
