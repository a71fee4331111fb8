//! A guest's simulated controllers, each served by a `uahci simulate` of its own.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use tempfile::TempDir;

use super::{Guest, Place};
use crate::run::Tethered;

/// For a server to start or to end. Only a hang takes this long.
const PATIENCE: Duration = Duration::from_secs(120);

/// What `uahci simulate --json` printed, by the controller's address.
pub(super) type Events = BTreeMap<String, Vec<Value>>;

pub(super) struct Devices {
    uahci: PathBuf,
    servers: Vec<Server>,
    /// Not in the job's folder, whose path may be too long for a socket.
    folder: TempDir,
}

struct Server {
    address: String,
    child: Tethered,
    out: PathBuf,
    err: PathBuf,
}

impl Devices {
    pub(super) fn start(guest: &Guest) -> io::Result<Self> {
        let uahci = guest.programs.iter().find(|(name, _)| name == "uahci");
        let uahci = uahci.map_or_else(|| "uahci".into(), |(_, path)| path.clone());
        let (folder, mut servers) = (TempDir::new()?, Vec::new());
        for Place { controller, address, .. } in guest.machine.places() {
            let Some(target) = &controller.target else { continue };
            let [socket, out, err] =
                ["", ".out", ".err"].map(|ending| folder.path().join(address.clone() + ending));
            let mut command = Command::new("setpriv");
            command.args(["--pdeathsig", "TERM"]).arg(&uahci);
            command.args(["simulate", "--json", "--socket"]).arg(socket).args(["--", target]);
            command.stdin(Stdio::null()).stdout(File::create(&out)?).stderr(File::create(&err)?);
            servers.push(Server { address, child: Tethered(command.spawn()?), out, err });
        }
        for server in &mut servers {
            if server.wait(|out| !out.is_empty())?.is_some() {
                return Err(io::Error::other(fs::read_to_string(&server.err)?.trim_end()));
            }
        }
        Ok(Self { uahci, servers, folder })
    }

    /// The folder in which each has a socket named by its address.
    pub(super) fn sockets(&self) -> &Path {
        self.folder.path()
    }

    /// Carries out what the script's `inject` has left in `job`, and answers with the complaint.
    pub(super) fn inject(&self, job: &Path) -> io::Result<()> {
        for Server { address, .. } in &self.servers {
            let file = job.join(format!("inject-{address}"));
            let Ok(requests) = fs::read_to_string(&file) else { continue };
            let mut command = Command::new(&self.uahci);
            command.arg("inject").arg(self.sockets().join(address)).args(requests.lines());
            fs::write(job.join(format!("refusal-{address}")), command.output()?.stderr)?;
            fs::remove_file(file)?;
        }
        Ok(())
    }

    pub(super) fn finish(self) -> io::Result<Events> {
        self.servers.into_iter().map(Server::finish).collect()
    }
}

impl Server {
    fn finish(mut self) -> io::Result<(String, Vec<Value>)> {
        kill_process(Pid::from_child(&self.child.0), Signal::TERM)?;
        // A server that died would have told of no violation.
        if !matches!(self.wait(|_| false)?.and_then(|status| status.code()), Some(0 | 1)) {
            let (address, complaint) = (self.address, fs::read_to_string(self.err)?);
            return Err(io::Error::other(format!("{address}'s server failed: {complaint}")));
        }
        let out = fs::read_to_string(self.out)?;
        Ok((self.address, out.lines().map(serde_json::from_str).collect::<Result<_, _>>()?))
    }

    /// Waits until its output is `enough`, or it has ended with this status.
    fn wait(&mut self, enough: impl Fn(&[u8]) -> bool) -> io::Result<Option<ExitStatus>> {
        let deadline = Instant::now() + PATIENCE;
        loop {
            let status = self.child.0.try_wait()?;
            if status.is_some() || enough(&fs::read(&self.out)?) {
                return Ok(status);
            } else if Instant::now() > deadline {
                return Err(io::Error::other(format!("{}'s server hangs", self.address)));
            }
            thread::sleep(Duration::from_millis(10));
        }
    }
}
