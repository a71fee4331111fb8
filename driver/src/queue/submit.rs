//! Accepting a command: the gate, the limits, a tag and its table.

use uahci_ata::{Command, Effect};
use uahci_hal::Buffer;

use super::tags::Tag;
use super::{Data, Queue, Request};
use crate::port::Header;
use crate::{Access, Origin, Refusal, Refused};

/// A command that has passed every check, and whose table is built.
struct Admitted {
    tag: Tag,
    header: Header,
    len: u32,
    effect: Effect,
}

impl Queue {
    /// Accepts a command and its memory, or hands the memory back. Nothing is sent before
    /// [`ring`](Self::ring).
    // Inlined, most of the checks fold away for a caller that builds the command in place.
    #[inline(always)]
    pub fn submit(
        &mut self,
        request: impl Into<Request>,
        data: impl Into<Data>,
    ) -> Result<Tag, Refused> {
        let request = request.into();
        let data = match data.into() {
            Data::Buffer(buffer) => match self.admit_express(&request.command, &buffer) {
                Some(admitted) => {
                    self.stage(admitted.tag, &request.command, admitted.header);
                    return Ok(self.enter(admitted, request, buffer.into(), Origin::Caller));
                }
                None => buffer.into(),
            },
            other => other,
        };
        // A copy, so that the path above need not keep the request in memory.
        self.submit_any(Request { ..request }, data)
    }

    fn submit_any(&mut self, request: Request, data: Data) -> Result<Tag, Refused> {
        match self.offline {
            Some(failure) => Err(Refused { reason: Refusal::Offline(failure), data }),
            None => self.accept(request, data, Origin::Caller),
        }
    }

    #[inline(always)]
    pub(super) fn accept(
        &mut self,
        request: Request,
        data: Data,
        origin: Origin,
    ) -> Result<Tag, Refused> {
        let tag = match self.admit(&request.command, &data) {
            Ok(admitted) => self.enter(admitted, request, data, origin),
            Err(reason) => return Err(Refused { reason, data }),
        };
        if self.can_stage(&request.command) {
            self.stage(tag, &request.command, self.ledger[tag].header);
        } else {
            self.hold(tag);
        }
        Ok(tag)
    }

    #[inline(always)]
    fn enter(&mut self, admitted: Admitted, request: Request, data: Data, origin: Origin) -> Tag {
        let Admitted { tag, header, len, effect } = admitted;
        let entry = self.ledger.enter(tag, request, data);
        (entry.header, entry.len) = (header, len);
        (entry.effect, entry.origin, entry.discards) = (effect, origin, 0);
        self.unflushed |= effect == Effect::WritesSectors;
        tag
    }

    /// Admits a command with one buffer, if it can go straight to the doorbell. The checks are
    /// those of [`admit`](Self::admit), which takes all else and gives the reasons.
    #[inline(always)]
    fn admit_express(&self, command: &Command, buffer: &Buffer) -> Option<Admitted> {
        if !self.can_stage(command) {
            return None;
        }
        let effect = Some(command.effect(buffer)).filter(|&effect| self.allows(effect))?;
        let len = self.drive.transfer_len(command).ok()?;
        let tag = self.ledger.free_tag(self.drive.tags_for(command))?;
        let header = self.port.memory.build_short(tag.table(), command, buffer, len)?;
        Some(Admitted { tag, header, len, effect })
    }

    #[inline(always)]
    fn allows(&self, effect: Effect) -> bool {
        effect == Effect::Harmless || self.access != Access::ReadOnly
    }

    #[inline(always)]
    fn admit(&self, command: &Command, data: &Data) -> Result<Admitted, Refusal> {
        let effect = command.effect(data.head());
        if !self.allows(effect) {
            return Err(Refusal::ReadOnly);
        }
        let len = self.drive.transfer_len(command)?;
        let usable = self.drive.tags_for(command);
        let tag = self.ledger.free_tag(usable).ok_or_else(|| match self.drive.identity {
            _ if !usable.is_empty() => Refusal::Full,
            Some(_) => Refusal::NoNcq,
            None => Refusal::NotIdentified,
        })?;
        let header = self.port.memory.build(tag.table(), command, data.buffers(), len)?;
        Ok(Admitted { tag, header, len, effect })
    }
}
