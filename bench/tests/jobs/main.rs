//! Jobs on the simulator. Its clock is virtual, so every time here is the same in each run.

#![allow(clippy::unwrap_used, clippy::panic)]

mod failures;
mod load;
mod verify;

use std::sync::{Arc, Mutex};
use uahci::ata::{Command, Opcode};
use uahci::{Access, Controller, Options, Queue};
use uahci_bench::{Job, Results, Workload};
use uahci_sim::{Simulator, Spec};

struct Rig {
    simulator: Simulator,
    queue: Queue,
    sent: Arc<Mutex<Vec<Command>>>,
}

impl Rig {
    fn new(target: &str) -> Self {
        let simulator = format!("{target},virtual-clock").parse::<Spec>().unwrap().build().unwrap();
        let sent = Arc::<Mutex<Vec<_>>>::default();
        let record = Arc::clone(&sent);
        let options = Options::new()
            .access(Access::ReadWrite)
            .on_command(move |it| record.lock().unwrap().push(it.command));
        let hba = Controller::new(simulator.clone()).unwrap();
        let mut drive = hba.drive_with(0, &options).unwrap();
        drive.identify().unwrap();
        sent.lock().unwrap().clear();
        Self { simulator, queue: drive.into_queue(), sent }
    }

    fn job(&self, workload: &Workload) -> Job {
        Job::new(workload, &self.queue).unwrap()
    }

    fn run(&mut self, workload: Workload) -> Results {
        let results = self.job(&workload).run(&mut self.queue);
        assert_eq!(self.simulator.violations(), []);
        assert_eq!(self.queue.outstanding(), 0);
        results
    }

    /// The commands that have ended since the last call.
    fn sent(&self) -> Vec<Command> {
        std::mem::take(&mut self.sent.lock().unwrap())
    }

    /// The same, with repeats left out.
    fn opcodes(&self) -> Vec<Opcode> {
        let mut opcodes: Vec<_> = self.sent().iter().map(Command::opcode).collect();
        opcodes.dedup();
        opcodes
    }
}
