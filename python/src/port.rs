//! An open port, which a `Drive`, its `Queue` and its `Fill` share.
//!
//! Rust gives a drive up to a fill or a queue. Python keeps every handle, so each call passes
//! [`Open::admit`] instead.

use pyo3::prelude::*;
use uahci::ata::{Command, LogAddress, sct};
use uahci::executor::{Executor, yield_now};
use uahci::{AsyncDrive, AsyncFill, Route};
use uahci_health::guard::Activity;
use uahci_health::raw::may_start_a_run;
use uahci_serve::Notice;
use uahci_sim::{Objection, Simulator};

use crate::errors::{self, FillRunningError, RefusedError, SimulatorError};
use crate::queue::Submitted;
use crate::threads::{Owner, Turns, block_on};
use crate::trail::Trail;

pub struct Port {
    pub name: String,
    pub trail: Trail,
    pub notice: Notice,
    pub simulator: Option<Simulator>,
    owner: Owner,
    open: Turns<Option<Open>>,
}

pub struct Open {
    pub holder: Holder,
    pub executor: Executor,
    pub submitted: Submitted,
    pub background: Background,
    /// How many fills were started, which tells the latest from the others.
    pub fills: u64,
    pub interrupt: bool,
    /// As the user has it. A fill turns the queue's off.
    pub auto_sense: bool,
    /// Unless the user has chosen one, the guard tries both.
    pub sct_route: Option<Route>,
}

/// What has the drive. It is `Vacant` only within a call.
pub enum Holder {
    Drive(Box<AsyncDrive>),
    /// The latest fill, which may have ended.
    Fill(Box<AsyncFill>),
    Vacant,
}

/// What is known of the drive's background work.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Background {
    Unknown,
    Idle,
    /// A raw key page has been sent, whose data may be still to come.
    Keyed,
    /// It was running when last heard of.
    Running,
}

impl Background {
    fn may_be_running(self) -> bool {
        matches!(self, Self::Keyed | Self::Running)
    }
}

/// What a call is about to send.
#[derive(Clone, Copy)]
pub enum Intent {
    SctStatus,
    /// This and nothing before it, as `uahci raw` does, unless a run is known of.
    Raw(Command),
    Operation,
    /// An operation that counts in sectors.
    Identified,
}

impl Port {
    pub fn new(
        name: String,
        drive: AsyncDrive,
        trail: Trail,
        simulator: Option<Simulator>,
        interrupt: bool,
    ) -> Self {
        let notice = Notice::of(drive.queue());
        let open = Open {
            executor: Executor::new([&drive.queue().controller()]),
            auto_sense: drive.queue().auto_sense(),
            holder: Holder::Drive(Box::new(drive)),
            submitted: Submitted::default(),
            background: Background::Unknown,
            fills: 0,
            interrupt,
            sct_route: None,
        };
        let (owner, open) = (Owner::this_process(), Turns::new(Some(open)));
        Self { name, trail, notice, simulator, owner, open }
    }

    fn slot<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&mut Option<Open>) -> PyResult<T> + Send,
    ) -> PyResult<T> {
        self.owner.check()?;
        py.detach(|| self.open.take(work))
    }

    /// Runs `work` in its turn among threads, with the GIL released.
    pub fn with<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&mut Open) -> PyResult<T> + Send,
    ) -> PyResult<T> {
        self.slot(py, |open| work(open.as_mut().ok_or_else(|| self.closed())?))
    }

    /// Runs one of the driver's operations.
    pub fn operate<T: Send>(
        &self,
        py: Python<'_>,
        intent: Intent,
        work: impl AsyncFnOnce(&mut AsyncDrive) -> uahci::Result<T> + Send,
    ) -> PyResult<T> {
        self.with(py, |open| {
            open.admit(self, intent)?;
            open.run(self, work)
        })
    }

    pub fn is_closed(&self, py: Python<'_>) -> PyResult<bool> {
        self.slot(py, |open| Ok(open.is_none()))
    }

    /// Hands the drive over for good.
    pub fn surrender(&self, py: Python<'_>) -> PyResult<AsyncDrive> {
        self.slot(py, |open| open.take().and_then(|mut it| it.take()).ok_or_else(|| self.closed()))
    }

    pub fn close(&self, py: Python<'_>) -> PyResult<()> {
        let cuts_a_fill = self.slot(py, |open| {
            let Some(mut open) = open.take() else { return Ok(false) };
            let resets = open.queue()?.controller().closing_reset().is_some();
            open.take().map_or(Ok(()), AsyncDrive::close).map_err(|error| self.error(error))?;
            Ok(resets && open.background.may_be_running())
        })?;
        let warning =
            "a fill may be running, and closing the controller resets it, which can end that";
        if cuts_a_fill {
            errors::warn(py, format_args!("{}: {warning}", self.name))
        } else {
            Ok(())
        }
    }

    pub fn closed(&self) -> PyErr {
        errors::invalid(format_args!("{}: the drive is closed", self.name))
    }

    pub fn error(&self, error: uahci::Error) -> PyErr {
        let outcome = |command| self.trail.outcome_of(command);
        self.vouch().err().unwrap_or_else(|| errors::from_driver(&self.name, error, outcome))
    }

    /// Fails if a simulator has broken down, since failures then say nothing of the drive.
    pub fn vouch(&self) -> PyResult<()> {
        let served = || self.notice.simulator_failed().then_some("its server tells why");
        let why = self.simulator.as_ref().and_then(Simulator::breakdown).or_else(served);
        let Some(objection) = why.map(|why| Objection::Breakdown(why.into())) else {
            return Ok(());
        };
        Err(SimulatorError::new_err(format!("{}: {objection}", self.name)))
    }
}

impl Drop for Port {
    fn drop(&mut self) {
        if !self.owner.is_here() {
            return std::mem::forget((self.open.get_mut().take(), self.simulator.take()));
        }
        // Closing may block, and its failure must be heard. At exit, the fields' drop does it.
        if self.open.get_mut().is_some() {
            Python::try_attach(|py| {
                // An exception may be on its way up, as the drive was dropped for it.
                let rising = PyErr::take(py);
                self.close(py).unwrap_or_else(|error| error.write_unraisable(py, None));
                rising.into_iter().for_each(|error| error.restore(py));
            });
        }
    }
}

impl Holder {
    pub fn drive(&mut self) -> PyResult<&mut AsyncDrive> {
        match self {
            Self::Drive(drive) => Ok(drive),
            Self::Fill(fill) => Ok(fill.drive_mut()),
            Self::Vacant => Err(errors::other("the drive was lost: this is a bug in uahci")),
        }
    }
}

impl Open {
    pub fn queue(&mut self) -> PyResult<&mut uahci::Queue> {
        Ok(self.holder.drive()?.queue_mut())
    }

    /// Takes the drive out, and leaves any fill to itself.
    pub fn take(&mut self) -> Option<AsyncDrive> {
        match std::mem::replace(&mut self.holder, Holder::Vacant) {
            Holder::Drive(drive) => Some(*drive),
            Holder::Fill(fill) => Some(fill.detach()),
            Holder::Vacant => None,
        }
    }

    /// Stops following a fill, which must not take the verdict on the next for its own.
    pub fn forget_fill(&mut self) {
        self.holder = self.take().map_or(Holder::Vacant, |drive| Holder::Drive(Box::new(drive)));
    }

    pub fn run<T>(
        &mut self,
        port: &Port,
        work: impl AsyncFnOnce(&mut AsyncDrive) -> uahci::Result<T>,
    ) -> PyResult<T> {
        block_on(&self.executor, work(self.holder.drive()?))?.map_err(|error| port.error(error))
    }

    /// Lets a call have the drive to itself, if it ends no background work.
    pub fn admit(&mut self, port: &Port, intent: Intent) -> PyResult<()> {
        self.settle(port)?;
        if self.must_look(intent) {
            self.look(port)?;
        }
        self.proceed(intent)?;
        if matches!(intent, Intent::Identified) && self.queue()?.identity().is_none() {
            self.run(port, AsyncDrive::spin_up)?;
        }
        Ok(())
    }

    /// Refuses to take over a queue that has results, and waits for what Ctrl-C has left behind.
    fn settle(&mut self, port: &Port) -> PyResult<()> {
        if self.submitted.len() > 0 {
            return Err(RefusedError::new_err(format!(
                "{}: its queue has commands whose results have not been taken; drain it first",
                port.name
            )));
        }
        if self.queue()?.outstanding() == 0 {
            return Ok(());
        }
        self.run(port, async |drive| {
            drive.queue_mut().ring();
            while drive.queue().outstanding() > 0 {
                drive.queue_mut().poll().for_each(drop);
                yield_now().await;
            }
            Ok(())
        })
    }

    pub fn must_look(&self, intent: Intent) -> bool {
        match (intent, self.background) {
            _ if self.interrupt => false,
            (Intent::SctStatus, _) | (_, Background::Idle) => false,
            (Intent::Raw(_), Background::Unknown) => false,
            (Intent::Raw(command), background) => {
                let is_data = background == Background::Keyed
                    && command.log_address() == Some(LogAddress::SCT_DATA)
                    && command.protocol().is_out();
                !is_data && !command.is_sct_status_read()
            }
            _ => true,
        }
    }

    fn look(&mut self, port: &Port) -> PyResult<()> {
        self.proceed(Intent::SctStatus)?;
        if let Holder::Fill(fill) = &mut self.holder
            && fill.last_progress().is_running()
        {
            // The next SCT command would replace its verdict. An error comes again to who waits.
            let _ = block_on(&self.executor, fill.progress())?;
        }
        let route = self.sct_route;
        let activity = self.run(port, async |drive| Activity::read(drive, route).await)?;
        let Some(run) = activity.running() else {
            self.background = Background::Idle;
            return Ok(());
        };
        self.background = Background::Running;
        Err(FillRunningError::new_err(format!(
            "{}: a background {run} is in progress, at LBA {}, and any other command would end it; \
             follow it with sct_status(), or set `interrupt` to end it",
            port.name, run.lba
        )))
    }

    /// Fetches sense data again, once a command goes out that would end a fill anyway.
    pub fn proceed(&mut self, intent: Intent) -> PyResult<()> {
        let spares_a_fill = match intent {
            Intent::Raw(command) => command.is_sct_status_read(),
            intent => matches!(intent, Intent::SctStatus),
        };
        let auto_sense = self.auto_sense && !(spares_a_fill && self.background.may_be_running());
        self.queue()?.set_auto_sense(auto_sense);
        Ok(())
    }

    /// Takes note of what a read of SCT Status has brought.
    pub fn note_status(&mut self, bytes: &[u8]) {
        if bytes.first_chunk().is_some_and(|page| sct::Status::parse(page).in_progress())
            && self.background != Background::Keyed
        {
            self.background = Background::Running;
        }
    }

    /// Takes note of a raw command that is about to be sent.
    pub fn note(&mut self, command: &Command, data: &[u8]) {
        if may_start_a_run(command, data) {
            self.forget_fill();
            self.background = Background::Keyed;
        }
    }
}
