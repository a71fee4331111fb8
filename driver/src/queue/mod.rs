//! A port's queue: submit, ring, poll.
//!
//! An accepted command has its tag in the ledger and is in exactly one place: in its `lane`
//! until it is sent, then in `flight`, then perhaps with the `incident` that stopped the port,
//! and at last among the ledger's ended ones.

mod close;
mod deferred;
mod finish;
mod incident;
mod ledger;
mod limited;
mod occupant;
mod poll;
mod request;
mod ring;
mod shelter;
mod single;
mod submit;
mod tags;
mod wait;
mod watch;

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use uahci_ata::{Identify, Sense, SenseSupport};
use uahci_hal::{InterruptListener, Timestamp};

pub use ledger::Completion;
pub use poll::Completions;
pub use request::{Data, Request};
pub use tags::Tag;

use self::incident::Incident;
use self::ledger::Ledger;
use self::limited::Limited;
use self::occupant::Occupant;
use self::poll::Flight;
use self::ring::Lane;
use self::tags::Tags;
use crate::hba::Hba;
use crate::port::{Attachment, Port};
use crate::quirks::ControllerQuirk;
use crate::{Access, DeviceKind, Event, Failure, Limits, LinkSpeed, PortNumber, Timeouts};

/// One port of a controller, for one thread at a time.
///
/// [`submit`](Self::submit) builds a command, [`ring`](Self::ring) sends all that were submitted,
/// and [`poll`](Self::poll) hands back those that have ended. None of them blocks, and while all
/// goes well none makes a system call, takes a lock or allocates. Every accepted command completes
/// exactly once. Time-outs and recovery happen inside these calls, a step at a time, so keep
/// polling while anything is outstanding.
///
/// Queued (NCQ) commands run together and end in any order. Any other command runs alone and in
/// its turn: those submitted before it end first, and those submitted after it wait.
///
/// The queue sends no IDENTIFY for itself, and learns from yours. Until one has passed through,
/// it refuses commands that are queued or that count in sectors.
///
/// Dropping a queue [closes](Self::close) it.
#[derive(Debug)]
pub struct Queue {
    port: Arc<Port>,
    ledger: Ledger,
    drive: Occupant,
    access: Access,
    auto_sense: bool,

    /// Where commands wait to be sent. Only that one of the places has any.
    lane: Lane,
    staged: Tags,
    /// Commands that wait their turn. The caller has rung for the first `held_rung`.
    held: VecDeque<Tag>,
    held_rung: usize,
    flight: Flight,
    limited: Limited,

    /// What the engine was started on.
    attachment: Attachment,
    next_watch: Timestamp,
    /// When a watch first found the PxIS.OFS that it has left set.
    overflow_seen: Option<Timestamp>,
    incident: Option<Box<Incident>>,
    /// Why the engine is stopped for good.
    down: Option<Failure>,
    /// Why no command is accepted: the port is down, or the system wants the controller.
    offline: Option<Failure>,
    /// Whether an IDENTIFY must come before the next queued command, for a quirk.
    stale_error: bool,
    /// Quirks, kept here because each poll asks for them.
    locked_while_posting: bool,
    only_slow_resets: bool,
    /// See [`Hal::has_system_clock`](uahci_hal::Hal::has_system_clock).
    system_clock: bool,

    unflushed: bool,
    writes_in_doubt: bool,
    deferred_error: Option<Sense>,
    unread_sense: bool,
    /// Whether the drive may have a shelter, which saves asking the controller.
    sheltered: bool,
    /// Once the queue is closing, the deadline of the caller's commands.
    closing: Option<Timestamp>,
    listener: Option<InterruptListener>,
}

impl Queue {
    pub(crate) fn new(
        port: Arc<Port>,
        attachment: Attachment,
        listener: Option<InterruptListener>,
    ) -> Self {
        port.note_access(port.options.access);
        let now = port.hba.hal.now();
        Self {
            ledger: Ledger::new(),
            drive: Occupant::new(&port, None),
            access: port.options.access,
            auto_sense: port.options.auto_sense,
            lane: Lane::Express,
            staged: Tags::NONE,
            held: VecDeque::with_capacity(Tag::COUNT),
            held_rung: 0,
            flight: Flight::new(now),
            limited: Limited::default(),
            attachment,
            next_watch: now + watch::PERIOD,
            overflow_seen: None,
            incident: None,
            down: None,
            offline: None,
            stale_error: false,
            locked_while_posting: port.hba.has(ControllerQuirk::LockedWhilePosting),
            only_slow_resets: port.hba.has(ControllerQuirk::OnlySlowResets),
            system_clock: port.hba.hal.has_system_clock(),
            unflushed: false,
            writes_in_doubt: false,
            deferred_error: None,
            unread_sense: false,
            sheltered: port.shelter().is_some(),
            closing: None,
            listener,
            port,
        }
    }

    /// The commands that were accepted and whose completions have not been taken.
    #[inline]
    pub fn outstanding(&self) -> usize {
        self.ledger.taken().len() as usize
    }

    /// How many queued commands can be outstanding: what controller and drive both allow, or 0
    /// if one lacks NCQ or the drive is not identified. Eight others can be outstanding besides.
    #[inline]
    pub fn depth(&self) -> usize {
        self.drive.limits.depth().into()
    }

    /// The drive's latest complete answer to IDENTIFY.
    pub fn identity(&self) -> Option<&Identify> {
        self.drive.identity.as_deref()
    }

    /// Whether STATUS bit 1 means sense data, going by IDENTIFY and SET FEATURES.
    pub fn sense_support(&self) -> SenseSupport {
        self.drive.sense
    }

    /// What the [drive database](crate::Options::presets) says, once the drive is identified.
    pub fn presets(&self) -> Option<&uahci_ata::smart::Presets> {
        self.drive.presets.as_deref()
    }

    /// What controller and drive allow.
    pub fn limits(&self) -> Limits {
        self.drive.limits
    }

    /// The time-outs that the queue was opened with.
    pub fn timeouts(&self) -> Timeouts {
        self.port.options.timeouts
    }

    /// Whether user data may be changed.
    pub fn access(&self) -> Access {
        self.access
    }

    /// Sets that for the drive now on the port and for commands submitted from now on. Open
    /// read-only, identify the drive, and only then allow writes.
    pub fn set_access(&mut self, access: Access) {
        self.port.note_access(access);
        self.access = access;
    }

    /// See [`Options::auto_sense`](crate::Options::auto_sense).
    pub fn auto_sense(&self) -> bool {
        self.auto_sense
    }

    /// See [`Options::auto_sense`](crate::Options::auto_sense).
    pub fn set_auto_sense(&mut self, auto_sense: bool) {
        self.auto_sense = auto_sense;
    }

    /// Adds an observer as [`Options::on_command`](crate::Options::on_command) does. Commands that
    /// were rung end first.
    pub fn on_command(&mut self, observer: impl Fn(&crate::Record) + Send + Sync + 'static) {
        self.change_options(|options| options.on_command(observer));
    }

    /// The same for [`Options::on_event`](crate::Options::on_event).
    pub fn on_event(&mut self, observer: impl Fn(&Event) + Send + Sync + 'static) {
        self.change_options(|options| options.on_event(observer));
    }

    fn change_options(&mut self, change: impl FnOnce(crate::Options) -> crate::Options) {
        // Only a recovery under way shares the port.
        self.come_to_rest();
        if let Some(port) = Arc::get_mut(&mut self.port) {
            port.options = change(std::mem::take(&mut port.options));
        }
    }

    /// Whether a write was accepted that no successful flush has followed.
    pub fn has_unflushed_writes(&self) -> bool {
        self.unflushed
    }

    /// Why the queue accepts no commands, if it does not. Only a poll brings this up to date.
    #[inline]
    pub fn offline(&self) -> Option<Failure> {
        self.offline
    }

    pub(crate) fn hba(&self) -> &Arc<Hba> {
        &self.port.hba
    }

    /// The port's number.
    pub fn port(&self) -> PortNumber {
        self.port.number
    }

    /// What is on the port.
    pub fn device_kind(&self) -> DeviceKind {
        self.port.device_kind()
    }

    /// The speed of the link, if it is up.
    pub fn link_speed(&self) -> Option<LinkSpeed> {
        self.port.link_speed()
    }

    /// The fastest link that the controller, and any limit that firmware has set, allow.
    pub fn link_speed_limit(&self) -> Option<LinkSpeed> {
        self.port.link_speed_limit()
    }

    /// The time on the controller's clock.
    #[inline(always)]
    pub fn now(&self) -> Timestamp {
        if self.system_clock { Timestamp::now() } else { self.port.hba.hal.now() }
    }

    pub(crate) fn sleep(&self, time: Duration) {
        self.port.hba.hal.sleep(time);
    }

    pub(crate) fn emit(&self, event: Event) {
        self.port.tell(event);
    }
}
