//! What becomes of a completion: a measurement, a check of its data, or a finding.

use uahci::ata::{Command, Lba};
use uahci::{CommandError, Completion, Failure as Kind};
use uahci_text::units::nanos;

use super::{Job, Phase, Timed};
use crate::io::{Action, Io};
use crate::log::Line;
use crate::verify::Expected;
use crate::{Failure, Sample};

/// A drive that has lost its whole queue this many times running is given up.
const LOST_QUEUES: usize = 3;

/// A read or a write that succeeded. Times are in nanoseconds.
#[derive(Clone, Copy, Debug)]
pub(super) struct Measurement {
    command: Command,
    action: Action,
    sectors: u32,
    at: u64,
    latency: u64,
}

impl Job {
    #[inline(always)]
    pub(super) fn reap(&mut self, Timed { io, at }: Timed, done: Completion, now: u64) {
        let Completion { command, latency, data, result, sense, .. } = done;
        let buffer = data.into_buffer();
        self.outstanding -= 1;
        let latency = match self.workload.rate {
            Some(_) if self.phase == Phase::Load => now.saturating_sub(at),
            _ => nanos(latency),
        };
        match result {
            Ok(_) => {
                self.unanswered = 0;
                if let Action::Read | Action::Write = io.action {
                    let Io { action, sectors, .. } = io;
                    self.measured.push(Measurement { command, action, sectors, at, latency });
                }
                if self.workload.verify
                    && let (Action::Read | Action::Probe, Some(data)) = (io.action, &buffer)
                {
                    self.check(&io, data);
                }
            }
            Err(error) => {
                let sample = Sample::new(command, at, latency);
                self.fail(io, Failure { sample, error, sense });
            }
        }
        match buffer {
            Some(buffer) => self.buffers.pool(io.action).push(buffer),
            None if io.action == Action::Flush => {}
            None => self.abandon("the controller would not let go of a buffer"),
        }
    }

    /// Puts what was reaped in the results.
    #[inline]
    pub(super) fn record(&mut self) {
        for Measurement { command, action, sectors, at, latency } in self.measured.drain(..) {
            let (read, write) = (&mut self.results.read, &mut self.results.write);
            let stats = if action == Action::Read { read } else { write };
            stats.record(latency, self.plan.bytes(sectors));
            self.results.record_time(&command, at, latency);
            if let Some(logger) = &self.logger {
                let lba = command.start_lba().map_or(0, Lba::get);
                logger.log(Line {
                    ended: at.saturating_add(latency),
                    latency,
                    offset: lba.saturating_mul(self.plan.sector.into()),
                    bytes: self.plan.bytes(sectors),
                    write: action == Action::Write,
                    high_priority: self.workload.high_priority,
                });
            }
        }
    }

    #[inline(never)]
    fn check(&mut self, io: &Io, data: &[u8]) {
        let expected = match self.results.run {
            Some(run) if self.workload.writes() => Expected::Pass(run, io.pass),
            Some(run) => Expected::Run(run),
            None => Expected::Latest,
        };
        if self.write_failed(io) {
            return;
        }
        let (size, found) = (self.plan.sector as usize, &mut self.results.mismatches);
        self.verifier.check(io.lba, &data[..io.sectors as usize * size], size, expected, found);
        self.results.verified += u64::from(io.sectors);
    }

    /// After a failed write its sectors may hold anything, and the failure is listed already.
    fn write_failed(&self, read: &Io) -> bool {
        self.results.failures.first().iter().map(|failure| failure.sample.command).any(|command| {
            let extent = command.start_lba().zip(command.sectors());
            command.protocol().is_out()
                && extent.is_some_and(|(lba, sectors)| {
                    (lba.get()..lba.get() + u64::from(sectors.get())).contains(&read.lba)
                })
        })
    }

    #[cold]
    fn fail(&mut self, io: Io, failure: Failure) {
        let error = failure.error;
        let locating = self.workload.locate
            && matches!(io.action, Action::Read | Action::Probe)
            && blames_medium(&error);
        if locating && io.sectors == 1 {
            self.results.bad_sectors.push(Lba::from_register(io.lba));
        } else if locating {
            self.probes.extend(io.split(error.lba().map(Lba::get)));
        }
        // A probe is expected to fail, as part of a read that is listed already.
        if !(locating && io.action == Action::Probe) {
            self.results.failures.push(failure);
            self.results.over_limit += u64::from(error.is_over_limit());
        }

        match error.failure() {
            Kind::Device if error.is_device_fault() => {
                self.abandon("the drive is in DEVICE FAULT, which only a power cycle clears");
            }
            Kind::Device if !self.plan.is_media() && self.results.read.commands() == 0 => {
                self.abandon("the drive rejected the first command, and may not support it");
            }
            Kind::Device | Kind::OverLimit => self.unanswered = 0,
            Kind::DriveChanged
            | Kind::Unrecovered
            | Kind::RemovalRequested
            | Kind::ControllerGone => self.abandon(error.failure()),
            kind => {
                self.unanswered += 1;
                if self.unanswered >= LOST_QUEUES * self.plan.depth {
                    self.abandon(format_args!("no command succeeds any more: {kind}"));
                }
            }
        }
    }
}

/// Whether reading the same sectors again could tell which of them are bad.
fn blames_medium(error: &CommandError) -> bool {
    error.failure() == Kind::Device
        && !error.is_device_fault()
        && !error.is_over_limit()
        && error.output().is_some_and(|it| !it.error().interface_crc())
}
