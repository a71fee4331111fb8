//! The boots in which everything but the instructions is measured.

use std::collections::BTreeMap;
use std::env;
use std::fmt::Write;
use std::time::Duration;

use uahci_tests::guest::{Controller, Disk, Guest, Outcome, RegisterCounts};

use crate::figures::{Accesses, GuestFigures, Rounds, Served, per_command};
use crate::load::Load;
use crate::{Result, linux, product, tell};

const CONTROLLERS: usize = 8;
const PORTS: usize = 6;
const DISK_BYTES: u64 = 16 << 30;
const TRACED_COMMANDS: u64 = 3200;
/// For the boot, for the traced runs and for each round, on a machine that is busy with more.
const PATIENCE: Duration = Duration::from_secs(600);

pub fn measure(rounds: u32) -> Result<(Rounds, GuestFigures)> {
    let full = (0..PORTS).fold(Controller::new(), |it, _| it.disk(Disk::blank(DISK_BYTES)));
    let guest = (0..CONTROLLERS).fold(Guest::new(), |guest, _| guest.controller(full.clone()));
    let results = tempfile::tempdir()?;
    let guest = guest.program("compare", env::current_exe()?).share(results.path());
    let guest = guest.program(linux::UAHCI_ENGINE, linux::uahci_engine()?);
    let all = guest.addresses().join(" ");

    // A huge page for the buffers on each controller.
    let mut script = format!("echo {CONTROLLERS} >/proc/sys/vm/nr_hugepages\n");
    script += &format!("compare rounds $HBA0/0 --rounds {rounds} >rounds.json\n");
    script += &format!("disk_of $HBA0 {} >/dev/null\n", PORTS - 1);
    trace(&mut script, "linux", "linux")?;
    writeln!(script, "{}=1 compare bind {all} >/dev/null", product::VARIABLE)?;
    trace(&mut script, "uahci", "uahci")?;
    writeln!(script, "compare bare $HBA1 $HBA2 --rounds {rounds} >bare.json")?;
    writeln!(script, "compare scale {all} --rounds {rounds} >scale.json")?;
    let uahci = format!("env {}=1 compare", product::VARIABLE);
    writeln!(
        script,
        "{uahci} serve $HBA0 --poll off >/dev/null & await {uahci} status >/dev/null 2>&1"
    )?;
    trace(&mut script, "client", "uahci")?;
    writeln!(script, "compare client $HBA0/0 >client.json")?;

    tell("booting the guest");
    let outcome = guest.deadline(PATIENCE * rounds.saturating_add(2)).echo().run(&script)?;
    let read = |name| std::fs::read(results.path().join(name));
    let figures = GuestFigures {
        linux: accesses(&outcome, "linux")?,
        uahci: accesses(&outcome, "uahci")?,
        scale: serde_json::from_slice(&read("scale.json")?)?,
        bare: serde_json::from_slice(&read("bare.json")?)?,
        client: accesses(&outcome, "client")?,
        client_system_calls: serde_json::from_slice(&read("client.json")?)?,
        served: time_cards(Guest::new(), rounds)?,
        // It is the same in every round.
        served_by_instructions: time_cards(Guest::new().timed_by_instructions(), 1)?,
    };
    Ok((serde_json::from_slice(&read("rounds.json")?)?, figures))
}

/// Boots with two cards, and has one of them served.
fn time_cards(guest: Guest, rounds: u32) -> Result<Served> {
    // VFIO resets these at each open and close, as it does a real card.
    let card = Controller::new().disk(Disk::blank(DISK_BYTES)).removable();
    let guest = guest.controller(card.clone()).controller(card);
    let uahci = format!("env {}=1 compare", product::VARIABLE);
    // QEMU would translate each process's code anew, if it had new addresses.
    let script = format!(
        "echo 0 >/proc/sys/kernel/randomize_va_space
        for card in $HBA0 $HBA1; do disk_of $card 0 >/dev/null; {uahci} bind $card >/dev/null; done
        traced opening {uahci} raw $HBA0/0 --command check-power-mode
        step served compare served $HBA0/0 $HBA1/0 --rounds {rounds}"
    );
    tell("a card with and without a server");
    let guest = guest.program("compare", env::current_exe()?);
    let outcome = guest.deadline(PATIENCE * rounds.saturating_add(1)).run(&script)?;
    if outcome.registers("opening")?.resets != 2 {
        return Err("the card is not reset once at opening and once at closing".into());
    }
    let step = outcome.step("served")?;
    serde_json::from_str(&step.stdout).map_err(|_| step.to_string().into())
}

fn trace(script: &mut String, side: &str, driver: &str) -> std::fmt::Result {
    writeln!(script, "echo 'tests/compare: counting the register accesses of {side}' >&2")?;
    for load in Load::ALL {
        for times in [1, 2] {
            let commands = times * TRACED_COMMANDS;
            writeln!(
                script,
                "traced {side}-{load}-{times} compare {driver} {load} $HBA0/0 {commands}"
            )?;
        }
    }
    Ok(())
}

fn accesses(outcome: &Outcome, side: &str) -> Result<BTreeMap<Load, Accesses>> {
    let counts = |load, times| -> Result<RegisterCounts> {
        let name = format!("{side}-{load}-{times}");
        match outcome.step(&name)? {
            step if step.code == Some(0) => Ok(outcome.registers(&name)?),
            step => Err(step.to_string().into()),
        }
    };
    let of_load = |load| {
        let runs = [counts(load, 1)?, counts(load, 2)?];
        let each = |count: fn(RegisterCounts) -> u64| per_command(runs.map(count), TRACED_COMMANDS);
        let (reads, writes) = (each(|it| it.reads), each(|it| it.writes));
        if writes == 0.0 {
            return Err("this QEMU does not trace its AHCI controller".into());
        }
        Ok((load, Accesses { reads, writes, interrupts: each(|it| it.interrupts) }))
    };
    Load::ALL.into_iter().map(of_load).collect()
}
