//! The commands that a queue has accepted, from submission until the caller takes them back.
//!
//! A tag leaves the ledger only as a [`Completion`], which is why each command completes once.

use std::collections::VecDeque;
use std::mem;
use std::ops::{Index, IndexMut};
use std::time::Duration;

use uahci_ata::{Command, Effect, ErrorBits, Output, Pace, Sense, Status};
use uahci_hal::Timestamp;

use super::tags::{Tag, Tags};
use super::{Data, Request};
use crate::port::Header;
use crate::{CommandError, Origin};

/// A command that has ended, with its memory back.
#[derive(Debug)]
#[non_exhaustive]
pub struct Completion {
    /// What [`Queue::submit`](crate::Queue::submit) returned for it.
    pub tag: Tag,
    /// The command.
    pub command: Command,
    /// From the [`ring`](crate::Queue::ring) that released it to the poll that saw it end. That
    /// includes any wait behind another command. It leaves out recovery from its own failure and,
    /// where the drive's FIS was seen, the register read that confirmed it.
    pub latency: Duration,
    /// What was submitted with it, except after
    /// [`Event::MemoryWithheld`](crate::Event::MemoryWithheld).
    pub data: Data,
    /// The output registers, or the failure. Queued commands that end together share one STATUS.
    pub result: Result<Output, CommandError>,
    /// The sense data that came with it, whether or not it failed.
    pub sense: Option<Sense>,
}

/// An accepted command.
#[derive(Debug)]
pub(super) struct Entry {
    pub(super) request: Request,
    pub(super) data: Data,
    pub(super) header: Header,
    /// The bytes that it moves.
    pub(super) len: u32,
    pub(super) effect: Effect,
    pub(super) origin: Origin,
    /// How often the drive has discarded it.
    pub(super) discards: u8,
    /// When the caller rang for it, or when it ended without that.
    pub(super) rung: Timestamp,
    /// When it last went to the drive.
    pub(super) sent: Timestamp,
}

impl Entry {
    fn unused() -> Self {
        Self {
            request: Command::check_power_mode().into(),
            data: Data::None,
            header: Header::UNUSED,
            len: 0,
            effect: Effect::Harmless,
            origin: Origin::Caller,
            discards: 0,
            rung: Timestamp::NEVER,
            sent: Timestamp::NEVER,
        }
    }

    #[inline]
    pub(super) fn command(&self) -> &Command {
        &self.request.command
    }

    pub(super) fn pace(&self) -> Pace {
        // There may be no reference to memory that the device is writing.
        let payload = if self.command().protocol().is_out() { self.data.head() } else { &[] };
        self.command().pace(payload)
    }
}

/// How and when a command ended.
#[derive(Clone, Copy, Debug)]
pub(super) struct Ending {
    pub(super) at: Timestamp,
    pub(super) result: Result<Output, CommandError>,
    pub(super) sense: Option<Sense>,
}

impl Ending {
    #[inline]
    pub(super) fn well(at: Timestamp, output: Output) -> Self {
        Self { at, result: Ok(output), sense: None }
    }
}

/// Commands that succeeded together, with no sense data.
#[derive(Debug)]
struct Successes {
    tags: Tags,
    at: Timestamp,
    output: Output,
}

impl Successes {
    #[inline]
    fn ending(&self) -> Ending {
        Ending::well(self.at, self.output)
    }
}

#[derive(Debug)]
pub(super) struct Ledger {
    /// One for each bit of [`Tags`], so that a tag from there needs no bounds check.
    entries: Box<[Entry; u64::BITS as usize]>,
    free: Tags,
    /// The tags after the last queued one that was given out.
    ahead: Tags,
    /// The first to have ended. While all goes well and the caller keeps up, there are no others.
    successes: Successes,
    ended: VecDeque<(Tag, Ending)>,
}

impl Ledger {
    pub(super) fn new() -> Self {
        let output = Output::new(Status(0), ErrorBits(0));
        Self {
            entries: Box::new(std::array::from_fn(|_| Entry::unused())),
            free: Tags::ALL,
            ahead: Tags::NONE,
            successes: Successes { tags: Tags::NONE, at: Timestamp::NEVER, output },
            ended: VecDeque::with_capacity(Tag::COUNT),
        }
    }

    #[inline]
    pub(super) fn taken(&self) -> Tags {
        Tags::ALL - self.free
    }

    /// The tag to use next of those in `usable`. Rotating keeps a tag unused for as long as can
    /// be, and keeps a controller that scans its slots in order from starving the high ones.
    #[inline]
    pub(super) fn free_tag(&self, usable: Tags) -> Option<Tag> {
        let mut free = usable & self.free;
        if !(free & self.ahead).is_empty() {
            free = free & self.ahead;
        }
        free.next()
    }

    /// Takes a free tag and gives its entry, to be filled in.
    #[inline(always)]
    pub(super) fn enter(&mut self, tag: Tag, request: Request, data: Data) -> &mut Entry {
        self.free = self.free ^ tag.into();
        if request.command.protocol().is_queued() {
            self.ahead = Tags::above(tag);
        }
        let entry = &mut self[tag];
        // The last data went out with its completion, so there is nothing to drop.
        mem::forget(mem::replace(&mut entry.data, data));
        entry.request = request;
        entry
    }

    #[inline]
    pub(super) fn has_ended(&self) -> bool {
        !self.successes.tags.is_empty() || !self.ended.is_empty()
    }

    #[inline]
    pub(super) fn next_ended(&self) -> Option<Tag> {
        { self.successes.tags }.next().or_else(|| Some(self.ended.front()?.0))
    }

    pub(super) fn end(&mut self, tag: Tag, ending: Ending) {
        self.ended.push_back((tag, ending));
    }

    #[inline(always)]
    pub(super) fn end_well(&mut self, tags: Tags, at: Timestamp, output: Output) {
        if self.has_ended() {
            return self.end_each(Successes { tags, at, output });
        }
        self.successes = Successes { tags, at, output };
    }

    #[inline(never)]
    fn end_each(&mut self, Successes { tags, at, output }: Successes) {
        tags.for_each(|tag| self.end(tag, Ending::well(at, output)));
    }

    #[inline(always)]
    pub(super) fn take(&mut self) -> Option<Completion> {
        let (tag, ending) = match self.successes.tags.next() {
            Some(tag) => {
                // With the usual case apart, the caller's tests of result and data fold away.
                if let Data::Buffer(_) = self[tag].data
                    && let Some(buffer) = mem::take(&mut self[tag].data).into_buffer()
                {
                    return Some(self.complete(tag, self.successes.ending(), buffer));
                }
                (tag, self.successes.ending())
            }
            None => self.ended.pop_front()?,
        };
        let data = self[tag].data.take();
        Some(self.complete(tag, ending, data))
    }

    #[inline(always)]
    fn complete(&mut self, tag: Tag, ending: Ending, data: impl Into<Data>) -> Completion {
        self.free.insert(tag);
        let (entry, Ending { at, result, sense }) = (&self[tag], ending);
        let (command, latency) = (*entry.command(), at.since(entry.rung));
        Completion { tag, command, latency, data: data.into(), result, sense }
    }

    /// Keeps the memory of these commands mapped and unused until the process ends.
    pub(super) fn withhold(&mut self, tags: Tags) {
        tags.for_each(|tag| mem::forget(mem::take(&mut self[tag].data)));
    }
}

impl Index<Tag> for Ledger {
    type Output = Entry;

    #[inline]
    fn index(&self, tag: Tag) -> &Entry {
        &self.entries[tag.index()]
    }
}

impl IndexMut<Tag> for Ledger {
    #[inline]
    fn index_mut(&mut self, tag: Tag) -> &mut Entry {
        &mut self.entries[tag.index()]
    }
}
