//! The invariants. The truth comes from the simulated drive, and never from the driver.

use uahci::{Blame, CommandError, Completion, Event, Failure, Recovery};
use uahci_sim::{Cure, Fault};

use super::lane::Lane;
use super::medium::SECTORS;
use super::setup::Mishap;
use super::workload::{Job, Work};
use super::{Tally, narrate};
use crate::rig::opcode;

/// What has happened to a port.
#[derive(Debug, Default)]
pub struct History {
    // In this storm.
    pub mishaps: Vec<Mishap>,
    pub bad_sectors: Vec<u64>,
    /// Whether the caller has asked for a step of recovery.
    pub asked: bool,
    went_offline: bool,
    /// Whether this port has reset the controller.
    has_reset: bool,
    /// Whether the drive lost its cache in plain view, and the driver has yet to say so.
    owes_warning: bool,
    controller_resets_before: u64,

    pub recovering: bool,
    /// Whether this queue, and an earlier one, has said that writes are in doubt.
    pub in_doubt: bool,
    pub was_in_doubt: bool,
    pub ever_withheld: bool,
}

impl History {
    pub fn has(&self, fault: Fault) -> bool {
        self.mishaps.contains(&Mishap::Fault(fault))
    }

    pub fn note_power_loss(&mut self, dirty: bool) {
        // During a reset, a link that goes and comes is nothing that a driver could notice.
        self.owes_warning |= dirty && !self.recovering && !self.in_doubt && !self.was_in_doubt;
    }

    /// Whether one of the mishaps explains this failure.
    fn explains(&self, failure: Failure) -> bool {
        use Fault::*;
        let any = |faults: &[Fault]| faults.iter().any(|&fault| self.has(fault));
        let stalls = |mishap: &Mishap| matches!(mishap, Mishap::Slow | Mishap::Fault(Hang(_)));
        match failure {
            Failure::TimedOut => self.mishaps.iter().any(stalls),
            Failure::ShortTransfer { .. } => self.has(ShortTransfer),
            Failure::Link => any(&[LinkError, Overflow]),
            Failure::HostBus => self.has(HostBusError),
            Failure::LinkLost => any(&[PhyChange, Pull, Replug, Swap]),
            Failure::ControllerGone => self.has(Vanish),
            _ => false,
        }
    }

    /// Whether the driver had cause to doubt that the drive is the same: it is not, or the
    /// IDENTIFY that should have shown it can have failed.
    fn explains_doubt(&self) -> bool {
        let spoils = |fault| self.has(fault);
        [Fault::Swap, Fault::Abort, Fault::Crc].into_iter().any(spoils)
            || self.mishaps.contains(&Mishap::DeviceFault)
    }
}

impl Lane<'_> {
    /// Takes in what the driver has announced and what the drive has seen.
    pub(super) fn catch_up(&mut self) {
        for event in self.events.take() {
            narrate!("port {}: {event:?}", self.port);
            self.note(event);
        }
        self.records.take();
        let (serial, received, rejected) = self.with_drive(|drive| {
            (drive.serial().to_owned(), drive.take_commands(), drive.take_failures())
        });
        for registers in received {
            let Some(job) = self.job(&registers) else {
                let own = [opcode::IDENTIFY, opcode::READ_LOG_EXT, opcode::FLUSH_EXT, 0x0b];
                assert!(own.contains(&registers.command), "nobody asked for {registers:x?}");
                continue;
            };
            job.received += 1;
            let is_for_it = job.lbas.is_empty() || job.drive.as_ref() == Some(&serial);
            assert!(is_for_it, "{job:?} reached drive {serial}");
            assert!(job.received == 1 || job.command.protocol().is_queued(), "{job:?} ran twice");
        }
        for registers in rejected {
            self.job(&registers).into_iter().for_each(|job| job.rejected += 1);
        }
    }

    fn job(&mut self, registers: &uahci_sim::Registers) -> Option<&mut Job> {
        let id = Job::id_in(registers);
        let job = self.jobs.values_mut().find(|job| job.id == id);
        assert!(id == 0 || job.is_some(), "command {id} reached the drive after its completion");
        job
    }

    fn note(&mut self, event: Event) {
        let history = &mut self.history;
        match event {
            Event::Fault { failure, .. } => {
                history.recovering = true;
                // An error that comes just as time runs out for another is lost in the reset.
                self.jobs
                    .values_mut()
                    .for_each(|job| job.may_rerun |= failure == Failure::TimedOut);
            }
            Event::Step(step) => {
                history.recovering = true;
                history.has_reset |= step >= Recovery::ControllerReset;
                assert!(step <= self.setup.policy || history.asked, "{step:?} is not allowed");
            }
            Event::Reissuing { singly: true, .. } => {
                let log_was_hit = history.mishaps.len() > 1 || self.saw_controller_reset();
                assert!(!self.setup.has_log_10h || log_was_hit, "log 10h was passed over");
                self.jobs.values_mut().for_each(|job| job.may_rerun = true);
            }
            Event::Recovered => history.recovering = false,
            Event::Offline(_) => {
                (history.recovering, history.went_offline) = (false, true);
            }
            Event::DriveChanged => {
                assert!(self.trusted.take().is_none() || history.explains_doubt(), "false alarm");
            }
            Event::WritesInDoubt => (history.in_doubt, history.owes_warning) = (true, false),
            Event::MemoryWithheld => history.ever_withheld = true,
            _ => {}
        }
    }

    pub(super) fn judge(&mut self, done: Completion, tally: &mut Tally) {
        let job = self.jobs.remove(&done.tag).expect("a completion that no command is waiting for");
        narrate!(
            "port {}: {} ends {:?}",
            self.port,
            job.id,
            done.result.map_err(|e| e.to_string())
        );
        tally.commands += 1;
        assert_eq!(done.command, job.command);

        let buffers = done.data.buffers();
        let busy = buffers.iter().any(|buffer| self.rig.sim.may_access(buffer));
        assert!(!busy, "the buffer of {job:?} came back while the controller can reach it");
        let withheld = buffers.is_empty() && done.result.is_err() && self.history.ever_withheld;
        assert!(withheld || buffers.iter().map(|buffer| buffer.iova()).eq(job.buffers.clone()));
        let len = self.medium.writers(&job.lbas).len() * self.medium.sector_size;
        let bytes = self.pool.reclaim(done.data, len);

        match done.result {
            Ok(_) => self.judge_success(&job, &bytes),
            Err(error) => {
                self.judge_failure(&job, &error);
                let name = format!("{:?}", error.failure());
                *tally.failures.entry(name.split(' ').next().unwrap().into()).or_default() += 1;
            }
        }
        assert!(job.rejected <= 1 || job.may_rerun, "{job:?} was retried in silence");
        if let Work::Write(id) = job.work {
            let held = self.with_drive(|drive| self.medium.inspect(drive, &job.lbas));
            let old_or_new = |(held, old): (&u32, &u32)| held == old || *held == id;
            assert!(held.iter().zip(self.medium.writers(&job.lbas)).all(old_or_new), "{job:?}");
            let moved = job.earlier.iter().chain([&held]).any(|all| all.iter().all(|&w| w == id));
            assert!(moved || done.result.is_err(), "{job:?} succeeded, and did not write");
            self.medium.adopt(job.lbas.start, &held);
        }
    }

    fn judge_success(&self, job: &Job, bytes: &[u8]) {
        assert!(job.received > job.rejected, "{job:?} succeeded, and the drive never did it");
        assert!(job.rejected == 0 || job.may_rerun, "{job:?} was retried in silence");
        if job.work == Work::Read {
            let got = self.medium.recognise(job.lbas.start, bytes);
            let right = got == self.medium.writers(&job.lbas) || job.earlier.contains(&got);
            assert!(right, "{job:?} succeeded with the wrong data, {got:?}");
        }
    }

    fn judge_failure(&self, job: &Job, error: &CommandError) {
        let history = &self.history;
        let in_device_fault = history.mishaps.contains(&Mishap::DeviceFault);
        let justified = match error.failure() {
            Failure::Device if error.blame() == Some(Blame::DeviceFault) => in_device_fault,
            Failure::Device => job.rejected > 0 || error.is_device_fault() && in_device_fault,
            Failure::Discarded => {
                history.went_offline || history.explains_doubt() && self.trusted.is_none()
            }
            Failure::DriveChanged => history.explains_doubt() || job.drive.is_none(),
            Failure::Unrecovered => history.went_offline,
            Failure::ControllerReset | Failure::ControllerGone if self.saw_controller_reset() => {
                true
            }
            failure => history.explains(failure),
        };
        assert!(justified, "{job:?} is innocent: {error} ({history:?})");
        if let Some(output) = error.output().filter(|_| error.failure() == Failure::Device) {
            assert!(output.status().error() || in_device_fault, "{job:?} has another's registers");
            if output.error().0 == UNCORRECTABLE && error.blame() != Some(Blame::RanAlone) {
                let lba = error.lba().unwrap().get();
                assert!(job.lbas.contains(&lba) && history.bad_sectors.contains(&lba), "{error}");
            }
        }
    }

    fn saw_controller_reset(&self) -> bool {
        self.rig.sim.counters().hba_resets > self.history.controller_resets_before
    }

    /// What must hold once a storm is over. `resets` counts those of the controller.
    pub fn review(&mut self, resets: u64) {
        let held = self.with_drive(|drive| self.medium.inspect(drive, &(0..SECTORS)));
        assert!(held == self.medium.writers(&(0..SECTORS)), "a stray write changed the medium");

        let history = &self.history;
        let was_reset = resets > history.controller_resets_before;
        assert!(!history.owes_warning || was_reset, "cached writes were lost without a word");

        let policy = self.setup.policy;
        let enough = |mishap: &Mishap| mishap.needs(&self.setup).is_some_and(|step| step <= policy);
        // One mishap can strike the recovery from another, and only a link reset has several tries.
        let is_hit_twice = history.mishaps.len() + usize::from(was_reset && !history.has_reset) > 1;
        let needs_one_try = policy < Recovery::LinkReset
            || history.mishaps.contains(&Mishap::ControllerReset)
            || history.has(Fault::Hang(Cure::HbaReset))
            || history.has(Fault::StuckEngine(Cure::HbaReset));
        let must_work = history.mishaps.iter().all(enough) && !(is_hit_twice && needs_one_try);
        let offline = self.queue().offline();
        let is_dead = was_reset && offline == Some(Failure::ControllerGone);
        assert!(!must_work || is_dead || offline.is_none(), "gave up too soon: {history:?}");
    }

    pub fn start_afresh(&mut self, resets: u64) {
        assert_eq!(self.queue().offline(), None, "port {} did not come back", self.port);
        let History { in_doubt, was_in_doubt, ever_withheld, .. } = self.history;
        self.history = History {
            controller_resets_before: resets,
            in_doubt,
            was_in_doubt,
            ever_withheld,
            ..History::default()
        };
    }
}

/// ERROR with only UNC.
const UNCORRECTABLE: u8 = 0x40;
