//! What a server adds to a command, and what it saves a command line.

use std::io::{BufRead, BufReader};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::Instant;
use std::{env, fs};

use rustix::process::{Pid, Signal, kill_process};
use tempfile::TempDir;

use crate::figures::{Series, Served};
use crate::load::Load;
use crate::rounds::{Place, extra};
use crate::{Result, product};

/// No guest has a device here, so a command does all but open a controller.
const NOWHERE: &str = "ffff:ff:1f.7/0";
/// In each round, each command line has so many turns of so many runs.
const TURNS: usize = 5;
const RUNS: usize = 6;

/// Both are on cards that are bound, and alike.
pub fn measure(unserved: Place, lent: Place, rounds: u32) -> Result<Served> {
    let program = Program::copy()?;
    let _server = Server::start(&program, lent)?;
    let ([unserved, lent], mut served) =
        ([unserved, lent].map(|it| it.to_string()), Served::default());
    // The server has no part in the first two, or its work would be subtracted from its own.
    let lines = [(NOWHERE, false), (&*unserved, false), (&*lent, true)];
    for _ in 0..rounds {
        let mut times = [const { Series(Vec::new()) }; 3];
        for turn in 0..TURNS * lines.len() {
            let (target, is_served) = lines[turn % lines.len()];
            // What a run leaves the server or the kernel to do falls on the next one of its kind.
            program.time_raw(target, is_served)?;
            for _ in 0..RUNS {
                times[turn % lines.len()].0.push(program.time_raw(target, is_served)?);
            }
        }
        let [idle, opening, borrowing] = times.map(|it| it.median());
        served.opening.0.push(opening - idle);
        served.borrowing.0.push(borrowing - idle);
    }
    Ok(served)
}

/// For each command to a port that is served already, under the load that takes the most.
pub fn system_calls(lent: Place) -> Result<f64> {
    let target = [lent.to_string()];
    let calls = |load| extra(|length| product::system_calls(load, &target, length));
    Load::ALL.into_iter().try_fold(0.0, |most, load| Ok(calls(load)?.max(most)))
}

/// `uahci`, in the guest's own memory: each start from the host's folder would wait for the host.
struct Program(TempDir);

impl Program {
    fn copy() -> Result<Self> {
        let program = Self(tempfile::tempdir()?);
        fs::copy(env::current_exe()?, program.path("uahci"))?;
        Ok(program)
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn command(&self) -> Command {
        let mut command = Command::new(self.path("uahci"));
        // Reading the drive database takes longer than all that is measured.
        command.env(product::VARIABLE, "1").env("UAHCI_DRIVEDB", "none");
        command
    }

    /// In nanoseconds.
    fn time_raw(&self, target: &str, is_served: bool) -> Result<f64> {
        let mut raw = self.command();
        raw.args(["raw", target, "--command", "check-power-mode"]);
        if !is_served {
            raw.env("UAHCI_SOCKET", self.path("no-socket"));
        }
        let start = Instant::now();
        let output = raw.output()?;
        match output.status.code() == Some(if target == NOWHERE { 3 } else { 0 }) {
            true => Ok(start.elapsed().as_nanos() as f64),
            false => Err(format!("{raw:?}: {output:?}").into()),
        }
    }
}

struct Server(Child);

impl Server {
    fn start(program: &Program, place: Place) -> Result<Self> {
        let mut serve = program.command();
        serve.arg("serve").arg(place.controller.to_string()).stdout(Stdio::piped());
        let (mut server, mut line) = (Self(serve.spawn()?), String::new());
        BufReader::new(server.0.stdout.as_mut().ok_or("no pipe")?).read_line(&mut line)?;
        if line.starts_with("Serving") {
            Ok(server)
        } else {
            Err("the server did not start".into())
        }
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = kill_process(Pid::from_child(&self.0), Signal::TERM).map(|()| self.0.wait());
    }
}
