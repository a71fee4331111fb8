//! From TARGET arguments to open drives, and back to an exit status.

mod connect;
mod destroy;
mod disks;
mod errors;
mod label;
mod open;
mod reset;
pub mod shield;
pub mod stop;
mod target;
mod trace;

pub use connect::{Connect, routes};
pub use destroy::Destroy;
pub use disks::{Disk, Disks};
pub use label::Label;
pub use reset::Perishable;
use uahci::executor::join;
use uahci::{DeviceKind, Options, Route, Wait};
pub use uahci_sim::Target;
use uahci_text::units;

use crate::args::Global;
use crate::error::{Error, Result};

/// What is sent to each drive before a command gets it. Each includes those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Greeting {
    Nothing,
    Guard,
    Identify,
}

type PerDrive<'a> = Box<dyn Fn(&Label, Options) -> Options + 'a>;

/// How a command wants its drives opened. By default they are read-only and are sent nothing.
#[must_use]
pub struct Session<'a> {
    global: &'a Global,
    connect: &'a Connect,
    options: Options,
    per_drive: Option<PerDrive<'a>>,
    greeting: Greeting,
    sct_route: Option<Route>,
    destroy: Option<&'a Destroy>,
    /// What cannot go on without `destroy`.
    destructive: Option<&'a str>,
    /// What works on one drive only.
    single: Option<&'a str>,
    /// What works on served controllers only.
    only_served: Option<&'a str>,
    polled_directly: bool,
    catch_signals: bool,
    visits: bool,
    wants_empty_ports: bool,
}

impl<'a> Session<'a> {
    pub fn new(global: &'a Global, connect: &'a Connect) -> Self {
        Self {
            global,
            connect,
            options: connect.options(),
            per_drive: None,
            greeting: Greeting::Nothing,
            sct_route: None,
            destroy: None,
            destructive: None,
            single: None,
            only_served: None,
            polled_directly: false,
            catch_signals: true,
            visits: false,
            wants_empty_ports: false,
        }
    }

    /// Reads SCT Status first, and leaves out a drive that works in the background.
    pub fn guard(self) -> Self {
        Self { greeting: self.greeting.max(Greeting::Guard), ..self }
    }

    /// After the guard, identifies each drive, and spins up one that powered up in standby.
    pub fn identify(self) -> Self {
        Self { greeting: Greeting::Identify, ..self }
    }

    /// Opens the drives for writing, and refuses `what` unless `destroy` names them all.
    pub fn destroy(self, destroy: &'a Destroy, what: &'a str) -> Self {
        let session = Self { destructive: Some(what), ..self.permit(destroy) };
        // The refusal shows the serial numbers.
        if destroy.is_empty() { session.identify() } else { session }
    }

    /// Opens the drives that `destroy` names for writing, and the others read-only.
    pub fn permit(self, destroy: &'a Destroy) -> Self {
        let session = Self { destroy: Some(destroy), ..self };
        if destroy.is_empty() || destroy.is_all() { session } else { session.identify() }
    }

    /// Refuses `what` unless the targets come to one drive.
    pub fn single(self, what: &'a str) -> Self {
        Self { single: Some(what), ..self }
    }

    /// Refuses `what` unless a server holds every controller.
    pub fn only_served(self, what: &'a str) -> Self {
        Self { only_served: Some(what), ..self }
    }

    /// Sends SCT, the guard's read included, by this route.
    pub fn sct_route(self, sct_route: Option<Route>) -> Self {
        Self { sct_route, ..self }
    }

    /// Opens ATAPI devices too. They are sent nothing.
    pub fn allow_atapi(self) -> Self {
        self.options(|options| options.allow_atapi(true))
    }

    pub fn options(self, adjust: impl FnOnce(Options) -> Options) -> Self {
        Self { options: adjust(self.options), ..self }
    }

    /// Adjusts the options of each drive, to add an observer for instance.
    pub fn per_drive(self, adjust: impl Fn(&Label, Options) -> Options + 'a) -> Self {
        Self { per_drive: Some(Box::new(adjust)), ..self }
    }

    /// For a command that polls the queues itself, and must not pay for an observer.
    pub fn polled_directly(self, wait: Wait) -> Self {
        Self { polled_directly: true, ..self.options(|options| options.wait(wait)) }
    }

    /// Lets a read-only command work on a served drive through its holder, if that allows it.
    pub fn visiting(self) -> Self {
        Self { visits: self.destroy.is_none_or(Destroy::is_empty), ..self }
    }

    /// For a command that handles signals itself.
    pub fn leave_signals(self) -> Self {
        Self { catch_signals: false, ..self }
    }

    /// Opens the drives. One that cannot be had is reported and left out; if all are, this fails.
    pub fn open(self, targets: &[Target]) -> Result<Disks> {
        let disks = self.open_all(targets)?;
        let has_any = !disks.open.is_empty();
        disks.report_missing(has_any)
    }

    /// Opens the controllers and no port. Gives every port of the targets, the empty ones too.
    pub fn ports(mut self, targets: &[Target]) -> Result<(Disks, Vec<open::Unopened>)> {
        self.wants_empty_ports = true;
        let (mut disks, places) = self.find_all(targets)?;
        let ports = self.leave_unopened(places, &mut disks);
        // A controller that is being removed waits for the last handle to go.
        (disks.executor, disks.served) = Default::default();
        Ok((disks.report_missing(!ports.is_empty())?, ports))
    }

    fn find_all(&mut self, targets: &[Target]) -> Result<(Disks, Vec<open::Place>)> {
        self.options = self.connect.database()?.attach(self.options.clone());
        if self.catch_signals {
            stop::catch_signals();
        }
        let trace = self.global.trace.as_deref();
        let trace = trace.map(|path| trace::Trace::create(path, self.polled_directly));
        let mut disks = Disks { trace: trace.transpose()?, ..Disks::default() };

        let mut places = Vec::new();
        for wanted in target::by_controller(targets) {
            places.extend(self.find_places(&wanted, &mut disks)?);
            stop::check()?;
        }
        Ok((disks, places))
    }

    fn open_all(mut self, targets: &[Target]) -> Result<Disks> {
        let (mut disks, places) = self.find_all(targets)?;
        self.open_places(places, &mut disks);
        stop::check()?;
        if let Some(what) = self.single
            && let [first, _, ..] = disks.open.as_slice()
        {
            let drives = units::count(disks.open.len() as u64, "drive");
            let error = Error::usage(format!("{what} takes one drive, and this names {drives}"));
            return Err(match first.label.is_simulated() {
                true => error.hint("name one simulator, with one port"),
                false => error.hint(format!("name one port, such as {}", first.label.name())),
            });
        }

        if let Some(what) = self.only_served
            && let Some(disk) =
                disks.open.iter().find(|it| !it.drive.queue().controller().is_served())
        {
            let error = Error::usage(format!("{what} needs a drive that `uahci serve` holds"));
            return Err(error
                .about(&disk.label)
                .hint("closing a controller can end a drive's work"));
        }

        let greetings = disks.open.iter_mut().map(|disk| self.greet(disk));
        let greeted = disks.executor.block_on(stop::patiently(join(greetings)));
        for (disk, result) in disks.take().into_iter().zip(greeted) {
            match result {
                Ok(()) => disks.open.push(disk),
                Err(error) => disks.missing.push((disk.label, error)),
            }
        }
        stop::check()?;

        let mut all: Vec<_> =
            disks.open.iter_mut().map(|disk| (&disk.label, &mut disk.drive)).collect();
        match (self.destroy, self.destructive) {
            (Some(destroy), Some(what)) => destroy.require(&mut all, what)?,
            (Some(destroy), None) => destroy.permit(&mut all),
            (None, _) => {}
        }
        Ok(disks)
    }

    async fn greet(&self, disk: &mut Disk) -> Result<()> {
        if disk.drive.queue().device_kind() != DeviceKind::Ata {
            return Ok(());
        }
        if self.greeting >= Greeting::Guard {
            let (route, interrupt) = (self.sct_route, self.connect.interrupt);
            disk.sct_status = Disk::guard(&disk.label, &mut disk.drive, route, interrupt).await?;
        }
        if self.greeting >= Greeting::Identify {
            disk.drive.spin_up().await?;
        }
        Ok(())
    }
}
