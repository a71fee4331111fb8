//! A server in this process, whose simulators are the judges, or in one of its own.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use tempfile::TempDir;
use uahci::Controller;
use uahci::hal::Served;
use uahci_serve::{BayStatus, Event, Monitor, Server, Settings};
use uahci_sim::{Counters, Simulator};
use uahci_tests::{Running, Uahci, scratch};

/// Cargo puts programs beside the folder of the tests.
pub fn program() -> PathBuf {
    std::env::current_exe().unwrap().parent().unwrap().with_file_name("uahci-under-test")
}

pub struct Place(TempDir);

impl Place {
    pub fn new() -> Self {
        Self(scratch())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn socket(&self) -> PathBuf {
        self.path("socket")
    }

    pub fn uahci(&self, words: &str) -> Uahci {
        Uahci::new(program()).words(words).env("UAHCI_SOCKET", self.socket()).within(self.0.path())
    }

    pub fn serve(&self, words: &str) -> Running {
        let mut server = self.uahci(&format!("serve {words}")).spawn();
        server.wait_until(|_| uahci_serve::status(Some(&self.socket())).is_ok());
        server
    }

    pub fn bay(&self, port: usize) -> BayStatus {
        uahci_serve::status(Some(&self.socket())).unwrap().remove(port)
    }

    pub fn controller(&self) -> Controller {
        Controller::new(Served::find("sim0", Some(&self.socket())).unwrap().unwrap()).unwrap()
    }
}

pub struct Rig {
    pub place: Place,
    pub sim: Simulator,
    pub monitor: Monitor,
    events: Arc<Mutex<Vec<Event>>>,
    stop: Arc<AtomicBool>,
    thread: Option<JoinHandle<()>>,
}

impl Rig {
    /// With no polling, so that every command is a client's.
    pub fn new(spec: &str) -> Self {
        Self::polling(spec, None)
    }

    pub fn polling(spec: &str, poll: Option<Duration>) -> Self {
        let place = Place::new();
        let mut server = Server::listen(Settings::new().socket(place.socket()).poll(poll)).unwrap();
        let sim = server.add_simulator(&spec.parse().unwrap()).unwrap();
        let (stop, events) = (Arc::<AtomicBool>::default(), Arc::<Mutex<Vec<_>>>::default());
        let (monitor, asked, heard) = (server.monitor(), stop.clone(), events.clone());
        let thread = Some(thread::spawn(move || {
            server.run(|| asked.load(Relaxed), |it| heard.lock().unwrap().push(it)).unwrap();
        }));
        Self { place, sim, monitor, events, stop, thread }
    }

    pub fn uahci(&self, words: &str) -> Uahci {
        self.place.uahci(words)
    }

    pub fn bay(&self, port: u8) -> BayStatus {
        self.monitor.status().remove(port.into())
    }

    pub fn counters(&self, port: u8) -> Counters {
        self.sim.port_counters(port).unwrap()
    }

    /// The opcodes that the drive has received since the last call.
    pub fn commands(&self, port: u8) -> Vec<u8> {
        let commands = self.sim.with_drive(port, |drive| drive.take_commands()).unwrap();
        commands.iter().map(|it| it.command).collect()
    }

    pub fn has_told(&self, text: &str) -> bool {
        self.events.lock().unwrap().iter().any(|event| event.to_string().contains(text))
    }

    /// Starts a client, and waits until it has had so many commands on the port.
    pub fn start(&self, words: &str, port: u8, commands: u64) -> Running {
        let enough = self.counters(port).commands + commands;
        let mut client = self.uahci(words).spawn();
        client.wait_until(|_| self.counters(port).commands >= enough);
        client
    }
}

impl Drop for Rig {
    fn drop(&mut self) {
        self.stop.store(true, Relaxed);
        if !thread::panicking() {
            self.thread.take().unwrap().join().unwrap();
            assert_eq!(self.sim.violations(), []);
        }
    }
}

/// Waits for something that only a fault, and no load on this machine, can keep from happening.
#[track_caller]
pub fn until(mut done: impl FnMut() -> bool) {
    let start = Instant::now();
    while !done() {
        assert!(start.elapsed() < Duration::from_secs(120), "it never happened");
        thread::sleep(Duration::from_millis(5));
    }
}

pub fn mode(path: &Path) -> u32 {
    std::os::unix::fs::MetadataExt::mode(&path.metadata().unwrap()) & 0o777
}

pub fn seeds() -> std::ops::Range<u64> {
    let number = |name| std::env::var(name).ok().map(|it| it.parse::<u64>().unwrap());
    number("UAHCI_SEED").map_or(0..number("UAHCI_SEEDS").unwrap_or(4), |seed| seed..seed + 1)
}
