//! One SMART attribute.

use core::ops::RangeInclusive;

use bitfield::bitfield;
use bytemuck::{Pod, Zeroable};

use crate::Rotation;
use crate::page::{U16, little_endian};

/// The IDs on whose raw layout the vendors agree.
pub(super) mod id {
    pub const SPIN_UP_TIME: u8 = 3;
    pub const REALLOCATED_SECTORS: u8 = 5;
    pub const POWER_ON_HOURS: u8 = 9;
    pub const POWER_CYCLES: u8 = 12;
    pub const HELIUM_LEVEL: u8 = 22;
    pub const COMMAND_TIME_OUTS: u8 = 188;
    pub const AIRFLOW_TEMPERATURE: u8 = 190;
    pub const TEMPERATURE: u8 = 194;
    pub const REALLOCATION_EVENTS: u8 = 196;
    pub const HEAD_FLYING_HOURS: u8 = 240;
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Entry {
    pub id: u8,
    flags: U16,
    value: u8,
    worst: u8,
    raw: [u8; 6],
    vendor: u8,
}

/// One SMART attribute. No standard defines them: the meaning of an ID and the layout of its raw
/// value are the vendor's.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Attribute {
    entry: Entry,
    threshold: Option<u8>,
}

/// When an attribute was at or below its threshold.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Failure {
    /// It is now.
    Now,
    /// It has been, and has recovered.
    Past,
}

impl Attribute {
    pub(super) fn new(entry: Entry, threshold: Option<u8>) -> Self {
        Self { entry, threshold }
    }

    /// The ID, never 0.
    pub fn id(&self) -> u8 {
        self.entry.id
    }

    /// What most vendors use this ID for on such a medium, where there is a convention.
    pub fn name(&self, medium: Option<Rotation>) -> Option<&'static str> {
        super::names::conventional(self.entry.id, medium)
    }

    /// What kind of attribute this is.
    pub fn flags(&self) -> AttributeFlags {
        AttributeFlags(self.entry.flags.get())
    }

    /// The normalised value; lower is worse. It should be 1 to 253, but is not always.
    pub fn value(&self) -> u8 {
        self.entry.value
    }

    /// The lowest that the normalised value has been.
    pub fn worst(&self) -> u8 {
        self.entry.worst
    }

    /// The normalised value at which the attribute fails; 0 means never.
    pub fn threshold(&self) -> Option<u8> {
        self.threshold
    }

    /// Whether the attribute has reached its threshold.
    pub fn failure(&self) -> Option<Failure> {
        let threshold = self.threshold.filter(|threshold| *threshold != 0)?;
        if self.entry.value <= threshold {
            Some(Failure::Now)
        } else {
            (self.entry.worst <= threshold).then_some(Failure::Past)
        }
    }

    /// All 48 bits of the raw value.
    pub fn raw(&self) -> u64 {
        little_endian(&self.entry.raw)
    }

    /// The raw value without the high bytes in which vendors keep other things, for the few IDs
    /// where that is the custom: spin-up time, reallocations, helium, time-outs, hours and
    /// temperatures.
    pub fn reading(&self) -> u64 {
        let width = match self.entry.id {
            id::TEMPERATURE | id::AIRFLOW_TEMPERATURE => 1,
            id::SPIN_UP_TIME | id::REALLOCATED_SECTORS | id::REALLOCATION_EVENTS => 2,
            id::HELIUM_LEVEL | id::COMMAND_TIME_OUTS => 2,
            id::POWER_ON_HOURS | id::HEAD_FLYING_HOURS => 3,
            _ => 6,
        };
        little_endian(&self.entry.raw[..width])
    }

    /// The degrees Celsius in a temperature attribute.
    pub fn temperature(&self) -> Option<i8> {
        matches!(self.entry.id, id::TEMPERATURE | id::AIRFLOW_TEMPERATURE)
            .then_some(self.entry.raw[0] as i8)
    }

    /// The lowest and highest temperature, where the high bytes of a temperature attribute hold
    /// a pair that plausibly brackets the current one.
    pub fn temperature_range(&self) -> Option<RangeInclusive<i8>> {
        let now = self.temperature()?;
        let [_, b1, b2, b3, b4, b5] = self.entry.raw.map(|byte| byte as i8);
        let is_sign = |byte: i8| matches!(byte, 0 | -1);
        let (one, other) = match (b4, b5) {
            (0, 0) if !is_sign(b1) && b3 == 0 => (b1, b2),
            _ if !is_sign(b1) => return None,
            (0, 0) => (b2, b3),
            _ if is_sign(b3) && is_sign(b5) => (b2, b4),
            _ => (b2, b3),
        };
        let range = one.min(other)..=one.max(other);
        let plausible = *range.start() >= -60 && (1..=120).contains(range.end());
        (plausible && range.contains(&now)).then_some(range)
    }

    /// The twelfth byte of the entry, into which a few vendors extend the raw value.
    pub fn vendor_byte(&self) -> u8 {
        self.entry.vendor
    }
}

bitfield! {
    /// What kind of attribute one is.
    #[derive(Clone, Copy, PartialEq, Eq)]
    pub struct AttributeFlags(u16);
    impl Debug;
    /// The whole word.
    pub value, _: 15, 0;
    /// Whether reaching the threshold predicts failure; otherwise it means old age.
    pub prefailure, _: 0;
    /// Whether it is updated in normal use, not only by off-line collection.
    pub updated_online, _: 1;
    /// Whether it measures performance.
    pub performance, _: 2;
    /// Whether it is an error rate.
    pub error_rate, _: 3;
    /// Whether it counts events.
    pub event_count, _: 4;
    /// Whether it is kept even while SMART is disabled.
    pub self_preserving, _: 5;
}
