//! Tags, and sets of them.

use std::fmt;
use std::ops::{BitAnd, BitOr, BitXor, Sub};

use crate::port::{Slot, Table};

/// Names a command from its submission until its completion is taken, and is then used again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Tag(usize);

impl Tag {
    /// How many tags there are: 32 for queued commands, and 8 for the others.
    pub const COUNT: usize = Table::DRIVER.0 as usize;

    /// A number below [`Tag::COUNT`], to index the caller's own table. For a queued command it
    /// is the NCQ tag.
    #[inline]
    pub fn index(self) -> usize {
        self.0
    }

    #[inline]
    pub(super) fn table(self) -> Table {
        Table(self.0 as u8)
    }

    /// The slot of a queued command.
    #[inline]
    pub(super) fn slot(self) -> Slot {
        Slot(self.0 as u8)
    }

    #[inline]
    pub(super) fn is_queued(self) -> bool {
        self.0 < Tags::SLOTS.into()
    }
}

impl fmt::Display for Tag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A set of tags. As an iterator it gives them up, lowest first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Tags(u64);

impl Tags {
    const SLOTS: u8 = 32;

    pub(super) const NONE: Self = Self(0);
    pub(super) const ALL: Self = Self((1 << Tag::COUNT) - 1);
    pub(super) const NOT_QUEUED: Self = Self((1 << Tag::COUNT) - (1 << Self::SLOTS));

    /// The tags of queued commands at this depth.
    pub(super) fn up_to(depth: u8) -> Self {
        Self((1 << depth.min(Self::SLOTS)) - 1)
    }

    #[inline]
    pub(super) fn from_slots(slots: u32) -> Self {
        Self(slots.into())
    }

    /// The queued tags, as PxSACT and PxCI have them.
    #[inline]
    pub(super) fn slots(self) -> u32 {
        self.0 as u32
    }

    #[inline]
    pub(super) fn is_empty(self) -> bool {
        self.0 == 0
    }

    #[inline]
    pub(super) fn len(self) -> u32 {
        self.0.count_ones()
    }

    pub(super) fn contains(self, tag: Tag) -> bool {
        !(self & tag.into()).is_empty()
    }

    #[inline]
    pub(super) fn insert(&mut self, tag: Tag) {
        self.0 |= 1 << tag.0;
    }

    #[inline]
    pub(super) fn above(tag: Tag) -> Self {
        Self(!1 << tag.0)
    }
}

impl Iterator for Tags {
    type Item = Tag;

    #[inline]
    fn next(&mut self) -> Option<Tag> {
        let lowest = (self.0 != 0).then(|| Tag(self.0.trailing_zeros() as usize))?;
        self.0 &= self.0 - 1;
        Some(lowest)
    }
}

impl From<Tag> for Tags {
    #[inline]
    fn from(tag: Tag) -> Self {
        Self(1 << tag.0)
    }
}

impl FromIterator<Tag> for Tags {
    fn from_iter<I: IntoIterator<Item = Tag>>(tags: I) -> Self {
        tags.into_iter().fold(Self::NONE, |all, tag| all | tag.into())
    }
}

impl BitOr for Tags {
    type Output = Self;

    #[inline]
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitAnd for Tags {
    type Output = Self;

    #[inline]
    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl BitXor for Tags {
    type Output = Self;

    #[inline]
    fn bitxor(self, other: Self) -> Self {
        Self(self.0 ^ other.0)
    }
}

impl Sub for Tags {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}
