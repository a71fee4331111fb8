//! What a queue knows about its drive. It asks nothing, and learns from what passes through.

use std::num::NonZeroU32;
use std::sync::Arc;

use uahci_ata::smart::Presets;
use uahci_ata::{Command, Identify, Opcode, PAGE_SIZE, Page, SenseSupport, Transfer};

use super::ledger::Entry;
use super::tags::Tags;
use crate::port::{LimitReports, Port};
use crate::{Limits, Refusal};

#[derive(Debug)]
pub(super) struct Occupant {
    pub(super) identity: Option<Box<Identify>>,
    pub(super) presets: Option<Arc<Presets>>,
    pub(super) limits: Limits,
    pub(super) sense: SenseSupport,
    /// Found anew after whatever may have turned the reports off.
    pub(super) limit_reports: Option<LimitReports>,
    /// The tags that queued commands can have.
    queue_tags: Tags,
    /// Known once the drive is identified, if its claim can be believed.
    sector_size: Option<NonZeroU32>,
}

/// What the success of a command says about the drive.
pub(super) enum Lesson {
    Identity(Box<Identify>),
    SenseReporting(SenseSupport),
    Flushed,
}

impl Occupant {
    pub(super) fn new(port: &Port, identity: Option<Box<Identify>>) -> Self {
        let database = port.options.presets.as_ref();
        let presets = database.zip(identity.as_deref()).map(|(it, identity)| it.0(identity));
        let bugs = presets.as_ref().map(|presets| presets.bugs).unwrap_or_default();
        let limits = Limits::new(&port.hba, identity.as_deref(), bugs);
        Self {
            sense: identity.as_ref().map_or(SenseSupport::Unknown, |drive| drive.sense_support()),
            limit_reports: None,
            queue_tags: Tags::up_to(limits.depth()),
            sector_size: identity
                .as_deref()
                .and_then(|it| NonZeroU32::new(Limits::sector_size_of(it).ok()?)),
            identity,
            presets,
            limits,
        }
    }

    /// The bytes that a command moves, if it may.
    #[inline(always)]
    pub(super) fn transfer_len(&self, command: &Command) -> Result<u32, Refusal> {
        let len = match command.transfer() {
            Transfer::None => 0,
            Transfer::Bytes(bytes) => u64::from(bytes),
            Transfer::Sectors(count) => {
                let size = self.sector_size.ok_or_else(|| self.why_no_sectors())?;
                u64::from(count.get()) * u64::from(size.get())
            }
        };
        let (protocol, limit) = (command.protocol(), self.limits.max_bytes_of(command));
        if (len != 0) != (protocol.is_in() || protocol.is_out()) {
            return Err(Refusal::ProtocolMismatch);
        }
        if len <= limit.into() { Ok(len as u32) } else { Err(Refusal::TooLarge { limit }) }
    }

    #[inline]
    fn why_no_sectors(&self) -> Refusal {
        let claim = self.identity.as_deref().map(Identify::logical_sector_size);
        claim.map_or(Refusal::NotIdentified, Refusal::SectorSize)
    }

    /// The tags that such a command can have.
    #[inline(always)]
    pub(super) fn tags_for(&self, command: &Command) -> Tags {
        if command.protocol().is_queued() { self.queue_tags } else { Tags::NOT_QUEUED }
    }

    /// The flush that the drive has, if any.
    pub(super) fn flush(&self) -> Option<Command> {
        match self.identity.as_deref() {
            Some(drive) if drive.supports_flush_ext() => Some(Command::flush()),
            Some(drive) if !drive.supports_flush() && !drive.write_cache().is_enabled() => None,
            _ => Some(Command::flush28()),
        }
    }
}

impl Lesson {
    #[inline]
    pub(super) fn of(entry: &Entry) -> Option<Self> {
        let command = entry.command();
        let reporting = Command::enable_sense_reporting();
        match command.opcode() {
            Opcode::IDENTIFY_DEVICE if command.protocol().is_in() => {
                identity_in(entry).map(Self::Identity)
            }
            Opcode::SET_FEATURES if command.feature() & 0xff == reporting.feature() => {
                Some(Self::SenseReporting(match command.count() & reporting.count() {
                    0 => SenseSupport::Disabled,
                    _ => SenseSupport::Enabled,
                }))
            }
            opcode => opcode.is_flush().then_some(Self::Flushed),
        }
    }
}

#[cold]
fn identity_in(entry: &Entry) -> Option<Box<Identify>> {
    let identity = Identify::parse(&first_page(entry)?);
    // A drive that waits to be spun up may not have read its own name yet.
    (!identity.is_incomplete()).then(|| Box::new(identity))
}

fn first_page(entry: &Entry) -> Option<Page> {
    let mut page = [0; PAGE_SIZE];
    let bytes = entry.data.buffers().iter().flat_map(|buffer| buffer.iter());
    page.iter_mut().zip(bytes).for_each(|(to, from)| *to = *from);
    (entry.len as usize >= PAGE_SIZE).then_some(page)
}
