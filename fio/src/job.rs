//! One thread's use of a drive.
//!
//! Jobs share a queue, so the leave to write is checked here, for each job and each command.

use std::ffi::c_void;
use std::{hint, thread};

use uahci::Buffer;
use uahci_health::permit::Permit;

use crate::drive::{Ended, Mailbox, Pending};
use crate::error::{Error, Result};
use crate::ffi::{Action, Request, Voice};
use crate::medium::{Medium, Work};
use crate::session::{Hold, Session, lock};

#[derive(Debug, Default)]
struct Slot {
    buffer: Option<Buffer>,
    busy: bool,
}

/// One thread's use of a drive.
#[derive(Debug)]
pub struct Job {
    pub(crate) voice: Voice,
    pub(crate) target: String,
    hold: Hold,
    medium: Medium,
    /// Why the job may not change data, unless it may.
    forbidden: Option<String>,
    slots: Vec<Slot>,
    staged: Vec<Pending>,
    /// The commands that were rung and have not been handed back.
    outstanding: usize,
    /// From its first command on.
    mailbox: Option<Mailbox>,
}

impl Job {
    pub(crate) fn open(session: &Session, target: &str, destroy: &str, slots: u32) -> Result<Self> {
        let hold = session.hold(target)?;
        let mut drive = lock(&hold.drive)?;
        let identity = drive.identity()?;
        let (model, serial) = (identity.model(), identity.serial());
        let mut permits = destroy.split(',').filter_map(|word| word.parse::<Permit>().ok());
        let is_named = permits.any(|permit| permit.serial().is_none_or(|named| named == serial));
        let forbidden = (!is_named).then(|| {
            format!(
                "the job can destroy data, and uahci_destroy does not name {model}, serial number \
                 {serial}; to go ahead, set it to that number or to `all`"
            )
        });
        if forbidden.is_none() {
            drive.allow_writes();
        }
        let (medium, depth) = (drive.medium(), drive.depth());
        drop(drive);
        if slots as usize > depth {
            session.voice.say(format_args!(
                "{target}: the drive takes {depth} at a time, and the rest of iodepth={slots} waits"
            ));
        }
        Ok(Self {
            voice: session.voice,
            target: target.into(),
            hold,
            medium,
            forbidden,
            slots: (0..slots).map(|_| Slot::default()).collect(),
            staged: Vec::new(),
            outstanding: 0,
            mailbox: None,
        })
    }

    pub(crate) fn bytes(&self) -> u64 {
        self.medium.bytes()
    }

    /// Gives each slot a new buffer, one right after the other, and returns the first's address.
    pub(crate) fn allocate(&mut self, len: usize) -> Result<*mut c_void> {
        if self.slots.iter().any(|slot| slot.busy) {
            return Err(Error::new(libc::EBUSY, "the buffers are in use"));
        }
        if !len.is_multiple_of(Buffer::ALIGN) {
            return Err(Error::invalid(format!("a block of {len} bytes is not whole sectors")));
        }
        let buffers = self.hold.card.controller.buffers(self.slots.len(), len);
        let buffers = buffers.map_err(|error| Error::new(libc::ENOMEM, error))?;
        for (slot, buffer) in self.slots.iter_mut().zip(buffers) {
            slot.buffer = Some(buffer);
        }
        let first = self.slots.first_mut().and_then(|slot| slot.buffer.as_mut());
        Ok(first.ok_or_else(|| Error::invalid("the job has no slots"))?.as_mut_ptr().cast())
    }

    pub(crate) fn check(&self, request: &Request) -> Result<Work> {
        match &self.forbidden {
            Some(reason) if matches!(request.action, Action::Write | Action::Trim) => {
                Err(Error::new(libc::EROFS, reason))
            }
            _ => self.medium.encode(request),
        }
    }

    pub(crate) fn submit(&mut self, number: u32, request: &Request) -> Result<()> {
        let work = self.check(request)?;
        let slot = self.slots.get_mut(number as usize).filter(|slot| !slot.busy);
        let slot = slot.ok_or_else(|| Error::invalid(format!("slot {number} is not free")))?;
        let holds_data = |buffer: &mut Buffer| {
            buffer.as_ptr() == request.data.cast() && u64::from(buffer.size()) >= request.len
        };
        let elsewhere = || Error::new(libc::EFAULT, "the data is not in its slot's buffer");
        let buffer = match work {
            Work::Transfer(_) => Some(slot.buffer.take_if(holds_data).ok_or_else(elsewhere)?),
            Work::Trim(..) | Work::Flush(_) => None,
        };
        slot.busy = true;
        self.staged.push(Pending { slot: number, work, buffer });
        Ok(())
    }

    pub(crate) fn ring(&mut self) -> Result<()> {
        let mut drive = lock(&self.hold.drive)?;
        let mailbox = *self.mailbox.get_or_insert_with(|| drive.enter());
        self.outstanding += self.staged.len();
        drive.send(mailbox, self.staged.drain(..));
        Ok(())
    }

    /// The slot and the result of a command that has ended.
    pub(crate) fn poll(&mut self) -> Result<Option<(u32, Result<()>)>> {
        let Some(mailbox) = self.mailbox else { return Ok(None) };
        let mut drive = lock(&self.hold.drive)?;
        let Some(Ended { slot: number, buffer, result }) = drive.poll(mailbox) else {
            let contended = drive.is_contended();
            drop(drive);
            // The lock is not fair: a thread that took it again at once would starve the others.
            if contended {
                thread::yield_now()
            } else {
                hint::spin_loop()
            }
            return Ok(None);
        };
        self.outstanding -= 1;
        let slot = &mut self.slots[number as usize];
        slot.busy = false;
        slot.buffer = buffer.or(slot.buffer.take());
        Ok(Some((number, result)))
    }

    /// Waits for what was rung, which the driver's time-outs bound, and leaves the drive.
    pub(crate) fn close(mut self) -> Result<()> {
        let mut result = Ok(());
        while self.outstanding > 0 {
            result = result.and(self.poll()?.map_or(Ok(()), |(_, ended)| ended));
        }
        if self.mailbox.is_some() {
            result = result.and(lock(&self.hold.drive)?.leave());
        }
        self.hold.card.vouch().and(result)
    }
}
