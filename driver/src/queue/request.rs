//! What goes into a queue.

use std::time::Duration;
use std::{mem, slice};

use uahci_ata::Command;
use uahci_hal::Buffer;

use crate::port::Table;

/// A command and how to run it. A bare [`Command`] converts into one.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Request {
    pub(super) command: Command,
    pub(super) timeout: Option<Duration>,
}

impl Request {
    /// A request with the time-out that the queue's [`Timeouts`](crate::Timeouts) give its kind.
    #[inline]
    pub fn new(command: Command) -> Self {
        Self { command, timeout: None }
    }

    /// Sets the command's own time-out.
    #[inline]
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout: Some(timeout), ..self }
    }

    /// The command.
    #[inline]
    pub fn command(&self) -> Command {
        self.command
    }
}

impl From<Command> for Request {
    #[inline]
    fn from(command: Command) -> Self {
        Self::new(command)
    }
}

/// The memory of a command. The queue owns it from submission to completion, so that nothing can
/// touch it while the device may. `()`, a [`Buffer`] and a `Vec` of them convert into this.
///
/// A command uses as many bytes from the start as it moves, and leaves the rest alone.
#[derive(Debug, Default)]
#[non_exhaustive]
// A small tag leaves `Option<Completion>` to mark `None` elsewhere, which spares copies of it.
#[repr(u8)]
pub enum Data {
    /// None.
    #[default]
    None,
    /// One buffer.
    Buffer(Buffer),
    /// Several, each used in full before the next.
    Scattered(Vec<Buffer>),
}

impl Data {
    /// The most pieces in one command. A buffer counts once for each 4 MiB that it begins.
    pub const MAX_SEGMENTS: usize = Table::MAX_PRDS;

    /// The buffers, in order.
    #[inline]
    pub fn buffers(&self) -> &[Buffer] {
        match self {
            Self::None => &[],
            Self::Buffer(buffer) => slice::from_ref(buffer),
            Self::Scattered(buffers) => buffers,
        }
    }

    /// The buffer, if this is [`Data::Buffer`].
    #[inline]
    pub fn into_buffer(self) -> Option<Buffer> {
        match self {
            Self::Buffer(buffer) => Some(buffer),
            // With each variant taken apart, `self` is never dropped and can stay in registers.
            Self::Scattered(_buffers) => None,
            Self::None => None,
        }
    }

    /// The buffers, in order.
    pub fn into_buffers(self) -> Vec<Buffer> {
        match self {
            Self::None => Vec::new(),
            Self::Buffer(buffer) => vec![buffer],
            Self::Scattered(buffers) => buffers,
        }
    }

    /// Moves the memory out. [`mem::take`] would copy the padding too, which keeps a completion out
    /// of registers.
    #[inline(always)]
    pub(super) fn take(&mut self) -> Self {
        if let Self::Scattered(buffers) = self {
            return Self::Scattered(mem::take(buffers));
        }
        mem::take(self).into_buffer().map_or_else(|| Self::None, Self::Buffer)
    }

    /// The bytes of the first buffer.
    #[inline]
    pub(super) fn head(&self) -> &[u8] {
        self.buffers().first().map_or(&[], |buffer| buffer)
    }
}

impl From<()> for Data {
    #[inline]
    fn from((): ()) -> Self {
        Self::None
    }
}

impl From<Buffer> for Data {
    #[inline]
    fn from(buffer: Buffer) -> Self {
        Self::Buffer(buffer)
    }
}

impl From<Vec<Buffer>> for Data {
    #[inline]
    fn from(buffers: Vec<Buffer>) -> Self {
        Self::Scattered(buffers)
    }
}
