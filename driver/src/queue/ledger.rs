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
    /// includes any wait behind another command, and leaves out recovery from its own failure.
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
    pub(super) pace: Pace,
    pub(super) origin: Origin,
    /// How often the drive has discarded it.
    pub(super) discards: u8,
    /// When the caller rang for it.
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
            pace: Pace::Normal,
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
}

/// How and when a command ended.
#[derive(Clone, Copy, Debug)]
pub(super) struct Ending {
    pub(super) at: Timestamp,
    pub(super) result: Result<Output, CommandError>,
    pub(super) sense: Option<Sense>,
}

/// Queued commands that succeeded together, which is the case that has to be cheap.
#[derive(Debug)]
struct Batch {
    tags: Tags,
    at: Timestamp,
    output: Output,
}

#[derive(Debug)]
pub(super) struct Ledger {
    entries: Box<[Entry; Tag::COUNT]>,
    taken: Tags,
    last_queued: Option<Tag>,
    /// Older than everything in `ended`.
    batch: Batch,
    ended: VecDeque<(Tag, Ending)>,
}

impl Ledger {
    pub(super) fn new() -> Self {
        let output = Output::new(Status(0), ErrorBits(0));
        Self {
            entries: Box::new(std::array::from_fn(|_| Entry::unused())),
            taken: Tags::NONE,
            last_queued: None,
            batch: Batch { tags: Tags::NONE, at: Timestamp::NEVER, output },
            ended: VecDeque::with_capacity(Tag::COUNT),
        }
    }

    #[inline]
    pub(super) fn taken(&self) -> Tags {
        self.taken
    }

    /// The tag to use next of those in `usable`.
    #[inline]
    pub(super) fn free_tag(&self, usable: Tags) -> Option<Tag> {
        (usable - self.taken).first_after(self.last_queued)
    }

    #[inline]
    pub(super) fn enter(&mut self, tag: Tag, entry: Entry) {
        // The old entry's data went out with its completion, so there is nothing to drop.
        mem::forget(mem::replace(&mut self[tag], entry));
        self.taken.insert(tag);
        if tag.is_queued() {
            self.last_queued = Some(tag);
        }
    }

    #[inline]
    pub(super) fn has_ended(&self) -> bool {
        !self.batch.tags.is_empty() || !self.ended.is_empty()
    }

    pub(super) fn end(&mut self, tag: Tag, ending: Ending) {
        self.ended.push_back((tag, ending));
    }

    #[inline]
    pub(super) fn end_well(&mut self, tags: Tags, at: Timestamp, output: Output) {
        if self.has_ended() {
            let ending = Ending { at, result: Ok(output), sense: None };
            tags.for_each(|tag| self.end(tag, ending));
        } else {
            self.batch = Batch { tags, at, output };
        }
    }

    #[inline]
    pub(super) fn take(&mut self) -> Option<Completion> {
        if let Some(tag) = self.batch.tags.next() {
            let Batch { at, output, .. } = self.batch;
            return Some(self.release(tag, Ending { at, result: Ok(output), sense: None }));
        }
        let (tag, ending) = self.ended.pop_front()?;
        Some(self.release(tag, ending))
    }

    #[inline(always)]
    fn release(&mut self, tag: Tag, Ending { at, result, sense }: Ending) -> Completion {
        self.taken.remove(tag);
        let entry = &mut self[tag];
        let (command, latency) = (*entry.command(), at.since(entry.rung));
        Completion { tag, command, latency, data: mem::take(&mut entry.data), result, sense }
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
