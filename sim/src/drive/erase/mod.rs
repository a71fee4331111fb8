//! Erasing the whole drive, and what stands in the way: Sanitize, the password lock, and limits on
//! the capacity.
//!
//! Sources disagree on whether an erase reaches hidden sectors, so here it does not.

mod limits;
mod sanitize;
mod security;

use std::ops::Range;
use std::time::Duration;

use uahci_hal::Timestamp;

use super::flaws::FlawKind;
use super::identity::Bit;
use super::medium::{Content, Pattern};
use super::self_test::Verdict;
use super::{Drive, DriveError, Registers};

const USUAL_TIME: Duration = Duration::from_secs(2);

/// What a host's firmware can freeze until the drive loses power.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Frozen {
    Security,
    Sanitize,
    Capacity,
}

pub const FROZEN: &[(&str, Frozen)] = &[
    ("security", Frozen::Security),
    ("sanitize", Frozen::Sanitize),
    ("capacity", Frozen::Capacity),
];
pub const OPERATIONS: &[(&str, u16)] =
    &[("crypto", sanitize::CRYPTO), ("block", sanitize::BLOCK), ("overwrite", sanitize::OVERWRITE)];

#[derive(Debug, Default)]
pub struct Erase {
    /// The command being done, and the one before it.
    current: Registers,
    previous: Registers,
    wipe: Option<Wipe>,
    sanitize: sanitize::State,
    security: security::State,
    limits: limits::State,
}

impl Erase {
    pub fn note_command(&mut self, registers: Registers) {
        (self.previous, self.current) = (self.current, registers);
    }
}

/// A pass over the medium that goes as the clock does.
#[derive(Debug)]
struct Wipe {
    is_sanitize: bool,
    content: Content,
    /// What is left of it. It fails if that ends before the drive does.
    left: Range<u64>,
    started: Timestamp,
    ends: Timestamp,
}

impl Drive {
    /// Gives a new drive these features, in the state that its options ask for.
    pub(super) fn equip_for_erasing(&mut self) -> Result<(), DriveError> {
        self.equip_security();
        self.equip_limits()?;
        self.equip_sanitize()
    }

    /// Whether the commands are answered from a capture, and aborted if that has no answer.
    fn plays_back(&self) -> bool {
        let is_own_medium = self.config.sectors.is_some() || self.config.image.is_some();
        self.capture.as_ref().is_some_and(|capture| capture.is_complete) && !is_own_medium
    }

    fn starts_frozen(&self, what: Frozen) -> bool {
        self.config.frozen.contains(&what)
    }

    /// `None` stands for a new key, under which every sector reads as noise.
    fn start_wipe(&mut self, is_sanitize: bool, pattern: Option<&[u8]>) -> Result<(), DriveError> {
        /// A prime, so that no two sectors near each other are alike.
        const NOISE_BYTES: usize = 65_537;

        self.stop_self_test(Verdict::Aborted);
        self.wake();
        self.note_user_write();
        self.medium.flush();
        let (end, time) = (self.sectors(), self.config.erase_time.unwrap_or(USUAL_TIME));
        let (content, dead) = match pattern {
            Some(bytes) => {
                let dead = self.flaws.first(&(0..end), |kind| kind == FlawKind::Dead);
                (Pattern::content(bytes, 0)?, dead)
            }
            None => {
                let mut noise = vec![0; NOISE_BYTES];
                fastrand::Rng::with_seed(self.health.writes.commands).fill(&mut noise);
                (Pattern::content(&noise, 0)?, None)
            }
        };
        let stop = dead.unwrap_or(end).min(if self.config.erase_fails { end / 2 } else { end });
        let started = self.spinning_at.max(self.now);
        let (left, ends) = (0..stop, started + time);
        self.erase.wipe = Some(Wipe { is_sanitize, content, left, started, ends });
        Ok(())
    }

    pub(super) fn advance_wipe(&mut self) {
        let Some(wipe) = &mut self.erase.wipe else { return };
        let is_over = self.now >= wipe.ends;
        let reached = if is_over {
            wipe.left.end
        } else {
            let done = u128::from(wipe.left.end) * self.now.since(wipe.started).as_nanos();
            (done / wipe.ends.since(wipe.started).as_nanos().max(1)) as u64
        };
        let (wiped, content) = (wipe.left.start..reached, wipe.content.clone());
        wipe.left.start = reached;
        let spared = |kind| matches!(kind, FlawKind::Survives | FlawKind::LosesWrites(0));
        if let Err(trouble) = self.fill_except(wiped.clone(), &content, spared) {
            self.trouble = Some(trouble);
        }
        self.reallocate_pending(&wiped);
        match self.erase.wipe.take_if(|_| is_over) {
            Some(wipe) if wipe.is_sanitize => self.end_sanitize(reached == self.sectors()),
            Some(_) => self.end_security_erase(reached == self.sectors()),
            None => {}
        }
    }

    /// Fills `lbas`, but for the sectors with a flaw that spares them.
    pub(super) fn fill_except(
        &mut self,
        mut lbas: Range<u64>,
        content: &Content,
        spares: impl Fn(FlawKind) -> bool,
    ) -> Result<(), DriveError> {
        for (_, part) in self.flaws.ranked(&lbas, &|part, kind| spares(kind).then_some(part.start))
        {
            self.medium.fill(lbas.start..part.start, content.clone())?;
            lbas.start = lbas.start.max(part.end);
        }
        self.medium.fill(lbas, content.clone())
    }

    /// A reset ends a security erase where it is. Nothing ends a Sanitize.
    pub(super) fn interrupt_wipe(&mut self) {
        self.erase.wipe.take_if(|wipe| !wipe.is_sanitize);
        self.erase.current = Registers::default();
    }

    /// Power-on thaws what was frozen, and locks a drive that has a password.
    pub(super) fn power_up_locks(&mut self) {
        self.erase.limits = limits::State::default();
        self.erase.sanitize.thaw();
        self.relock();
    }

    fn set_bits(&mut self, bits: &[Bit], on: bool) {
        bits.iter().for_each(|&bit| self.identity.set(bit, on));
    }
}
