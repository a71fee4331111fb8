//! One drive's queue, shared by the jobs on it.
//!
//! Commands that find no free tag wait here in order, as they do in the kernel's block layer.
//! Whichever job polls sends those on, and leaves each completion in its owner's mailbox. Every
//! command ends up there exactly once.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use uahci::ata::{Identify, LogAddress, PAGE_SIZE};
use uahci::{
    Access, Buffer, Controller, Data, Event, Options, PortNumber, Queue, Refusal, Refused, Route,
    Tag,
};
use uahci_health::guard::Activity;

use crate::error::{Error, Result};
use crate::ffi::Voice;
use crate::medium::{Medium, TRIM_BYTES, Work};

/// Which job's a command is.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Mailbox(usize);

/// A command on its way to the queue.
#[derive(Debug)]
pub(crate) struct Pending {
    pub slot: u32,
    pub work: Work,
    pub buffer: Option<Buffer>,
}

/// A command on its way back.
#[derive(Debug)]
pub(crate) struct Ended {
    pub slot: u32,
    pub buffer: Option<Buffer>,
    pub result: Result<()>,
}

#[derive(Clone, Copy, Debug)]
struct Owner {
    mailbox: Mailbox,
    slot: u32,
    trim: bool,
}

#[derive(Debug)]
pub(crate) struct Drive {
    queue: Queue,
    medium: Medium,
    waiting: VecDeque<(Mailbox, Pending)>,
    owners: [Option<Owner>; Tag::COUNT],
    mailboxes: Vec<VecDeque<Ended>>,
    trim_buffers: Vec<Buffer>,
    /// The jobs that have sent a command and are not closed.
    running: usize,
    writes_in_doubt: Arc<AtomicBool>,
}

impl Drive {
    /// Opens the port read-only and identifies its drive, unless that would end a fill.
    pub(crate) fn open(
        controller: &Controller,
        port: PortNumber,
        name: String,
        voice: Voice,
    ) -> Result<Self> {
        let writes_in_doubt = Arc::new(AtomicBool::new(false));
        let doubt = Arc::clone(&writes_in_doubt);
        let options = Options::new().on_event(move |event| {
            doubt.fetch_or(*event == Event::WritesInDoubt, Relaxed);
            if !event.is_routine() {
                voice.say(format_args!("{name}: {event}"));
            }
        });
        let mut drive = controller.drive_with(port, &options)?;
        if let Some(run) = drive.run(async |drive| Activity::read(drive, None).await)?.running() {
            let message = format!(
                "a background {run} is in progress, and any other command would end it; follow it \
                 with `uahci sct status`"
            );
            return Err(Error::new(libc::EBUSY, message));
        }
        let identity = drive.spin_up()?;
        let queued_trim = can_queue_trim(&mut drive, &identity)?;
        let queue = drive.into_queue();
        Ok(Self {
            medium: Medium::new(&identity, &queue, queued_trim)?,
            queue,
            waiting: VecDeque::new(),
            owners: [None; Tag::COUNT],
            mailboxes: Vec::new(),
            trim_buffers: controller.buffers(Tag::COUNT, TRIM_BYTES)?,
            running: 0,
            writes_in_doubt,
        })
    }

    pub(crate) fn medium(&self) -> Medium {
        self.medium
    }

    pub(crate) fn identity(&self) -> Result<&Identify> {
        self.queue.identity().ok_or_else(|| Refusal::NotIdentified.into())
    }

    /// How many commands the drive works on at once.
    pub(crate) fn depth(&self) -> usize {
        self.queue.depth().max(1)
    }

    pub(crate) fn allow_writes(&mut self) {
        self.queue.set_access(Access::ReadWrite);
    }

    pub(crate) fn is_contended(&self) -> bool {
        self.running > 1
    }

    pub(crate) fn enter(&mut self) -> Mailbox {
        self.running += 1;
        self.mailboxes.push(VecDeque::new());
        Mailbox(self.mailboxes.len() - 1)
    }

    /// For a job with nothing outstanding. The last to leave flushes, so that no other job's
    /// latencies include that. Fails if what was written may not be on the medium.
    pub(crate) fn leave(&mut self) -> Result<()> {
        self.running -= 1;
        if self.running == 0 && self.queue.has_unflushed_writes() {
            let closing = |error: Error| error.about("the flush after the job");
            let sent = self.queue.submit(self.medium.flush(), ());
            sent.map_err(|refused| closing(refused.reason.into()))?;
            for done in self.queue.drain() {
                done.result.map_err(|error| closing(error.into()))?;
            }
        }
        match self.queue.deferred_error() {
            Some(sense) => Err(Error::new(libc::EIO, Event::DeferredError(sense))),
            None if self.writes_in_doubt.load(Relaxed) => {
                Err(Error::new(libc::EIO, Event::WritesInDoubt))
            }
            None => Ok(()),
        }
    }

    /// Sends as many as there are tags for, with one doorbell.
    pub(crate) fn send(&mut self, mailbox: Mailbox, commands: impl Iterator<Item = Pending>) {
        self.waiting.extend(commands.map(|pending| (mailbox, pending)));
        self.send_waiting();
    }

    /// One of this job's commands that has ended. Never blocks.
    pub(crate) fn poll(&mut self, mailbox: Mailbox) -> Option<Ended> {
        if self.mailboxes[mailbox.0].is_empty() {
            self.collect();
            if !self.waiting.is_empty() {
                self.send_waiting();
            }
        }
        self.mailboxes[mailbox.0].pop_front()
    }

    fn collect(&mut self) {
        for done in self.queue.poll() {
            let Some(Owner { mailbox, slot, trim }) = self.owners[done.tag.index()].take() else {
                continue;
            };
            let mut buffer = done.data.into_buffer();
            self.trim_buffers.extend(buffer.take_if(|_| trim));
            let result = done.result.map(drop).map_err(Error::from);
            self.mailboxes[mailbox.0].push_back(Ended { slot, buffer, result });
        }
    }

    fn send_waiting(&mut self) {
        while let Some((mailbox, mut pending)) = self.waiting.pop_front() {
            let (slot, trim) = (pending.slot, matches!(pending.work, Work::Trim(..)));
            match self.submit(&mut pending) {
                Ok(tag) => self.owners[tag.index()] = Some(Owner { mailbox, slot, trim }),
                Err(Refusal::Full) if self.queue.outstanding() > 0 => {
                    self.waiting.push_front((mailbox, pending));
                    break;
                }
                Err(refusal) => {
                    let (buffer, result) = (pending.buffer, Err(refusal.into()));
                    self.mailboxes[mailbox.0].push_back(Ended { slot, buffer, result });
                }
            }
        }
        self.queue.ring();
    }

    /// After a refusal, every buffer is back where it was.
    fn submit(&mut self, pending: &mut Pending) -> std::result::Result<Tag, Refusal> {
        match &pending.work {
            Work::Transfer(command) | Work::Flush(command) => {
                let data = pending.buffer.take().map_or(Data::None, Data::from);
                self.queue.submit(*command, data).map_err(|Refused { reason, data, .. }| {
                    pending.buffer = data.into_buffer();
                    reason
                })
            }
            Work::Trim(command, ranges) => {
                let mut buffer = self.trim_buffers.pop().ok_or(Refusal::Full)?;
                buffer[..ranges.as_bytes().len()].copy_from_slice(ranges.as_bytes());
                let sent = self.queue.submit(*command, buffer);
                sent.map_err(|Refused { reason, data, .. }| {
                    self.trim_buffers.extend(data.into_buffer());
                    reason
                })
            }
        }
    }
}

/// Whether the drive offers queued TRIM, and neither it nor its controller is known to spoil it.
fn can_queue_trim(drive: &mut uahci::Drive, identity: &Identify) -> Result<bool> {
    // In log 13h: the subcommand DATA SET MANAGEMENT, and TRIM within that.
    const OFFERS: [usize; 2] = [0, 4];

    let queue = drive.queue();
    let claimed = identity.trim().is_some() && identity.supports_ncq_send_receive();
    if !claimed || queue.depth() == 0 || !queue.limits().queued_trim() {
        return Ok(false);
    }
    let mut log = [0; PAGE_SIZE];
    match drive.read_log(Route::Gpl, LogAddress::NCQ_SEND_RECEIVE, 0, &mut log) {
        Ok(()) => Ok(OFFERS.iter().all(|&at| log[at] & 1 != 0)),
        Err(uahci::Error::Command(error)) if error.is_abort() => Ok(false),
        Err(error) => Err(error.into()),
    }
}
