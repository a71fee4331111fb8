//! Starting, running and stopping a server.

use std::io;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec};
use uahci::hal::protocol::default_socket;
use uahci::hal::{Hal, PciAddress, Vfio};
use uahci_health::drivedb::Database;
use uahci_sim::{Simulator, Spec};

use crate::card::Card;
use crate::checkup::Polling;
use crate::listener::Listener;
use crate::web::Web;
use crate::{BayStatus, Error, Event, Result, State, connection, lock};

/// How often the ports are looked at, which is how soon a drive's coming or going shows.
const TICK: Duration = Duration::from_millis(250);
/// How long a server that stops waits for its clients to finish.
const PARTING: Duration = Duration::from_secs(15);
const MOST_WAITING_EVENTS: usize = 1024;

/// How a server is to run.
#[derive(Clone, Debug)]
#[must_use]
pub struct Settings {
    socket: PathBuf,
    group: Option<u32>,
    http: Option<SocketAddr>,
    polling: Polling,
}

impl Default for Settings {
    fn default() -> Self {
        let polling = Polling { pause: Some(Duration::from_secs(60)), ..Polling::default() };
        Self { socket: default_socket(), group: None, http: None, polling }
    }
}

impl Settings {
    /// At `UAHCI_SOCKET` or the default place, for its owner alone, with a poll each minute.
    pub fn new() -> Self {
        Self::default()
    }

    /// Where to listen.
    pub fn socket(self, socket: impl Into<PathBuf>) -> Self {
        Self { socket: socket.into(), ..self }
    }

    /// Lets the group with this ID use the socket, and so erase the drives.
    pub fn group(self, group: u32) -> Self {
        Self { group: Some(group), ..self }
    }

    /// Shows the status to anyone who can reach this address, as a page and at `/metrics`.
    pub fn http(self, address: SocketAddr) -> Self {
        Self { http: Some(address), ..self }
    }

    /// How long a drive is idle before each poll. With `None` the server sends no command.
    pub fn poll(mut self, poll: Option<Duration>) -> Self {
        self.polling.pause = poll;
        self
    }

    /// Has attributes named and decoded as smartctl does with this database.
    pub fn database(mut self, database: Database) -> Self {
        self.polling.database = database;
        self
    }
}

/// A server's controllers, for any thread to look at. Looking sends nothing to a drive.
#[derive(Clone, Debug, Default)]
pub struct Monitor(Arc<Mutex<Vec<Arc<Card>>>>);

impl Monitor {
    /// Every bay, in the order in which the controllers were added.
    pub fn status(&self) -> Vec<BayStatus> {
        self.cards().iter().flat_map(|card| card.status()).collect()
    }

    /// Whether a drive may be taking firmware or formatting. The server does not stop meanwhile, and
    /// its process must not end.
    pub fn shelters_a_drive(&self) -> bool {
        self.cards().iter().filter_map(|card| card.lender()).any(|it| it.awaits_sheltered_drive())
    }

    pub(crate) fn add(&self, card: Card) {
        lock(&self.0).push(Arc::new(card));
    }

    pub(crate) fn cards(&self) -> Vec<Arc<Card>> {
        lock(&self.0).clone()
    }
}

/// Holds controllers, and lends their ports.
#[derive(Debug)]
pub struct Server {
    listener: Listener,
    web: Option<Web>,
    polling: Polling,
    monitor: Monitor,
    events: (SyncSender<Event>, Receiver<Event>),
}

impl Server {
    /// Makes the socket. Clients wait there until the server [runs](Self::run).
    pub fn listen(settings: Settings) -> Result<Self> {
        let listener = Listener::bind(&settings.socket, settings.group)?;
        let web = settings.http.map(Web::bind).transpose()?;
        let events = mpsc::sync_channel(MOST_WAITING_EVENTS);
        Ok(Self { listener, web, polling: settings.polling, monitor: Monitor::default(), events })
    }

    /// Where it listens.
    pub fn socket(&self) -> &Path {
        &self.listener.path
    }

    /// Where it serves HTTP, with the port that the system chose if that was 0.
    pub fn http(&self) -> Option<SocketAddr> {
        self.web.as_ref().map(|web| web.address)
    }

    /// Takes a controller that is bound to vfio-pci, and spins up drives that wait to be told.
    pub fn add(&mut self, address: PciAddress) -> Result<()> {
        self.add_card(address.to_string(), Vfio::open(address)?, None)
    }

    /// Builds a simulator, which is served as `sim0` if it is the first. The handle is for faults.
    pub fn add_simulator(&mut self, spec: &Spec) -> Result<Simulator> {
        let cards = self.monitor.cards();
        let others: Vec<_> = cards.iter().filter_map(|card| card.simulator.as_ref()).collect();
        let (name, simulator) = (format!("sim{}", others.len()), spec.build_beside(others)?);
        if !simulator.keeps_real_time() {
            return Err(Error::VirtualClock);
        }
        simulator.run_by_itself()?;
        self.add_card(name, simulator.clone(), Some(simulator.clone()))?;
        Ok(simulator)
    }

    fn add_card(&self, name: String, hal: impl Hal, simulator: Option<Simulator>) -> Result<()> {
        let card = Card::new(name, hal, simulator, self.polling.clone(), self.events.0.clone())?;
        self.monitor.add(card);
        Ok(())
    }

    /// A view of the bays that lasts while the server runs.
    pub fn monitor(&self) -> Monitor {
        self.monitor.clone()
    }

    /// Serves until `stop` returns true and [no drive is sheltered](Monitor::shelters_a_drive),
    /// then gives the clients 15 s to finish. One that stays keeps
    /// its controller open. `tell` runs on this thread; no client waits for it.
    pub fn run(self, stop: impl Fn() -> bool + Send, mut tell: impl FnMut(Event)) -> Result<()> {
        let Self { listener, web, monitor, events: (warnings, events), .. } = self;
        let monitor = &monitor;
        let result = thread::scope(|scope| {
            // The page lasts as long as the serving thread has this.
            let alive = Arc::new(());
            let watched = Arc::downgrade(&alive);
            if let Some(web) = web {
                scope.spawn(move || {
                    let target = web.address.to_string();
                    if let Err(error) = web.run(monitor, || watched.strong_count() == 0) {
                        let message = format!("HTTP is not served: {error}");
                        let _ = warnings.try_send(Event::Warning { target, message });
                    }
                });
            }
            let serving = scope.spawn(move || {
                let _alive = alive;
                serve(listener, monitor, stop)
            });
            while !serving.is_finished() {
                // With no controller, nothing can be sent.
                match events.recv_timeout(TICK) {
                    Ok(event) => tell(event),
                    Err(mpsc::RecvTimeoutError::Timeout) => {}
                    Err(mpsc::RecvTimeoutError::Disconnected) => break,
                }
            }
            serving.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        });
        events.try_iter().for_each(tell);
        result
    }
}

fn serve(listener: Listener, monitor: &Monitor, stop: impl Fn() -> bool) -> Result<()> {
    let (cards, crowd) = (monitor.cards(), connection::Crowd::new());
    let (mut next_tick, mut result) = (Instant::now(), Ok(()));
    while result.is_ok() && (!stop() || monitor.shelters_a_drive()) {
        if Instant::now() >= next_tick {
            cards.iter().for_each(Card::tend);
            next_tick = Instant::now() + TICK;
        }
        let left = Timespec::try_from(next_tick.saturating_duration_since(Instant::now())).ok();
        let mut waiting = [PollFd::new(&listener.socket, PollFlags::IN)];
        match rustix::event::poll(&mut waiting, left.as_ref()) {
            Ok(0) | Err(rustix::io::Errno::INTR) => {}
            Ok(_) => match listener.socket.accept() {
                Ok((stream, _)) => crowd.admit(stream, monitor),
                // Out of descriptors, most likely. The clients that are in must not suffer.
                Err(_) => thread::sleep(TICK / 10),
            },
            Err(error) => result = Err(io::Error::from(error)),
        }
    }
    let path = listener.path.clone();
    drop(listener);
    part(&cards);
    result.map_err(|source| Error::Socket { path, source })
}

fn part(cards: &[Arc<Card>]) {
    let open: Vec<_> =
        cards.iter().filter_map(|it| it.lender().as_ref().map(Arc::downgrade)).collect();
    for card in cards {
        for bay in card.status().into_iter().filter(|bay| bay.state == State::Filling) {
            let message =
                "a fill may still be running, and closing the controller can end it".into();
            card.tell(Event::Warning { target: bay.target, message });
        }
        card.recall();
    }
    let end = Instant::now() + PARTING;
    while open.iter().any(|lender| lender.strong_count() > 0) && Instant::now() < end {
        thread::sleep(TICK / 10);
    }
    cards.iter().for_each(|card| card.tell_violations());
}
