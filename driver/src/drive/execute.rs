//! The one primitive under every operation: submit, ring, and poll until the command is done.

use std::time::Duration;

use uahci_ata::{Command, Output, PAGE_SIZE, Page, Sense, Transfer};

use super::AsyncDrive;
use crate::executor::{note_work, yield_now};
use crate::{Buffer, CommandError, Completion, Data, Recovery, Refusal, Request, Result};

/// The least that is mapped, which is one page of memory anyway.
const SMALLEST_BUFFER: usize = 4096;
/// The most that an operation moves in one command, which bounds the memory that a drive pins.
pub(super) const LARGEST_PIECE: usize = 1 << 20;
/// A wait ends sooner when the queue has news; the queue keeps the command's own deadline.
const LONGEST_WAIT: Duration = Duration::from_secs(1);

/// What an operation does while the drive works.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Idling {
    Block,
    Yield,
}

/// The data of a command. It is copied to or from the drive's own DMA buffer.
#[derive(Debug)]
pub enum Payload<'a> {
    /// There is none.
    None,
    /// Room for what the drive sends. It is left alone if the command fails.
    In(&'a mut [u8]),
    /// What goes to the drive.
    Out(&'a [u8]),
}

/// How a command that was sent ended.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
#[must_use = "the command may have failed"]
pub struct Outcome {
    /// The output registers, or the failure.
    pub result: Result<Output, CommandError>,
    /// The sense data that came with it, whether or not it failed.
    pub sense: Option<Sense>,
    /// From submission to completion.
    pub latency: Duration,
}

impl AsyncDrive {
    /// Sends any command, and nothing before it. An `Err` means that it was not sent.
    pub async fn execute(
        &mut self,
        request: impl Into<Request>,
        payload: Payload<'_>,
    ) -> Result<Outcome> {
        let request = request.into();
        // A dropped future leaves its command behind, and the buffer with it.
        while self.queue.outstanding() > 0 {
            self.queue.ring();
            let abandoned = self.next_completion().await;
            self.keep(abandoned.data);
        }

        let len = self.transfer_len(&request.command(), &payload)?;
        let data = match &payload {
            Payload::None => Data::None,
            Payload::In(_) => {
                let mut buffer = self.take_buffer(len)?;
                // A short transfer that the controller does not count must not show old data.
                buffer[..len].fill(0);
                buffer.into()
            }
            Payload::Out(bytes) => {
                let mut buffer = self.take_buffer(len)?;
                buffer[..len].copy_from_slice(&bytes[..len]);
                buffer.into()
            }
        };
        if let Err(refused) = self.queue.submit(request, data) {
            self.keep(refused.data);
            return Err(refused.reason.into());
        }
        self.queue.ring();

        let Completion { result, sense, latency, data, .. } = self.next_completion().await;
        self.keep(data);
        if let (Ok(_), Payload::In(into), Some(buffer)) = (&result, payload, &self.buffer) {
            into[..len].copy_from_slice(&buffer[..len]);
        }
        Ok(Outcome { result, sense, latency })
    }

    /// [`Queue::reset`](crate::Queue::reset), without holding up the thread's other drives.
    pub async fn reset(&mut self, step: Recovery) -> Result<()> {
        match self.idling {
            Idling::Block => self.queue.reset(step),
            Idling::Yield => self.queue.reset_with(step, yield_now).await,
        }
    }

    /// Lets `time` pass on the controller's clock.
    pub async fn pause(&mut self, time: Duration) {
        let end = self.queue.now() + time;
        while self.queue.now() < end {
            match self.idling {
                Idling::Block => self.queue.sleep(end.since(self.queue.now())),
                Idling::Yield => yield_now().await,
            }
        }
    }

    /// Runs a command whose failure is the operation's.
    pub(super) async fn run(
        &mut self,
        request: impl Into<Request>,
        payload: Payload<'_>,
    ) -> Result<Output> {
        Ok(self.execute(request, payload).await?.result?)
    }

    pub(super) async fn read_page(&mut self, command: Command) -> Result<Page> {
        let mut page = [0; PAGE_SIZE];
        self.run(command, Payload::In(&mut page)).await?;
        Ok(page)
    }

    async fn next_completion(&mut self) -> Completion {
        loop {
            // Yielding first keeps a drive that answers at once from starving the other tasks.
            if self.idling == Idling::Yield {
                yield_now().await;
            }
            if let Some(done) = self.queue.poll_one() {
                note_work().await;
                return done;
            }
            if self.idling == Idling::Block {
                self.queue.wait(LONGEST_WAIT);
            }
        }
    }

    /// The bytes that the command moves, which the payload is checked to hold.
    fn transfer_len(&self, command: &Command, payload: &Payload<'_>) -> Result<usize> {
        let needed = match command.transfer() {
            Transfer::None => 0,
            Transfer::Bytes(bytes) => bytes,
            Transfer::Sectors(count) => count.get().saturating_mul(self.sector_size()?),
        };
        let protocol = command.protocol();
        let given = match payload {
            Payload::None if !protocol.is_in() && !protocol.is_out() => 0,
            Payload::In(bytes) if protocol.is_in() => bytes.len(),
            Payload::Out(bytes) if protocol.is_out() => bytes.len(),
            _ => return Err(Refusal::ProtocolMismatch.into()),
        };
        match u32::try_from(given) {
            Ok(given) if given < needed => Err(Refusal::ShortBuffer { needed, given }.into()),
            _ => Ok(needed as usize),
        }
    }

    fn take_buffer(&mut self, len: usize) -> Result<Buffer> {
        match self.buffer.take().filter(|buffer| buffer.size() as usize >= len) {
            Some(buffer) => Ok(buffer),
            None => self.queue.controller().buffer(len.next_power_of_two().max(SMALLEST_BUFFER)),
        }
    }

    fn keep(&mut self, data: Data) {
        if let Some(buffer) = data.into_buffer() {
            self.buffer = Some(buffer);
        }
    }
}
