//! What `tests/compare` runs: the kernel and uahci on the same disk, and the table of targets.
//!
//! The same binary runs on the host and, through its hidden commands, in the guest.

mod bare;
mod figures;
mod guest;
mod host;
mod linux;
mod load;
mod product;
mod rounds;
mod served;
mod sg_io;
mod table;

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::process::{Command, ExitCode, Output};
use std::{env, fs};

use clap::{Parser, Subcommand};
use serde::Serialize;
use uahci::hal::PciAddress;

use figures::{Figures, Instructions, Series};
use host::{Awake, CpuTime};
use load::{Length, Load};
use rounds::Place;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// Measures the kernel and uahci in alternating rounds, and prints a Markdown table.
///
/// It only reads. A missed target is marked in the table, and is no error.
#[derive(Debug, Parser)]
#[command(name = "tests/compare", bin_name = "tests/compare")]
#[command(disable_help_subcommand = true)]
struct Args {
    /// A real drive, such as 0000:03:00.0/2, in place of the guest's. Its controller must be under
    /// the kernel with no disk in use, and is bound and unbound in each round
    #[arg(value_name = "CONTROLLER/PORT")]
    drive: Option<Place>,

    /// How many rounds each side runs
    #[arg(long, global = true, default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..))]
    rounds: u32,

    /// Do not keep this machine's CPUs busy while the guest runs. Timings may then be those of
    /// waking a CPU
    #[arg(long, conflicts_with = "drive")]
    let_cpus_idle: bool,

    #[command(subcommand)]
    part: Option<Part>,
}

/// What the guest's script asks for.
#[derive(Debug, Subcommand)]
enum Part {
    #[command(hide = true)]
    Rounds { place: Place },
    #[command(hide = true)]
    Scale { controllers: Vec<PciAddress> },
    #[command(hide = true)]
    Bare { bare: PciAddress, driven: PciAddress },
    #[command(hide = true)]
    Served { unserved: Place, lent: Place },
    #[command(hide = true)]
    Client { lent: Place },
    #[command(hide = true)]
    Linux { load: Load, place: Place, commands: u64 },
    #[command(hide = true)]
    Uahci { load: Load, place: Place, commands: u64 },
}

fn main() -> ExitCode {
    if product::is_asked_for() {
        return product::main();
    }
    match run(Args::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            tell(&error.to_string());
            ExitCode::FAILURE
        }
    }
}

fn run(Args { drive, rounds, let_cpus_idle, part }: Args) -> Result<()> {
    match part {
        Some(Part::Rounds { place }) => print_json(&rounds::beside_linux(place, rounds)?),
        Some(Part::Scale { controllers }) => print_json(&rounds::at_scale(&controllers, rounds)?),
        Some(Part::Bare { bare, driven }) => {
            print_json(&bare::beside_driver(bare, driven, rounds)?)
        }
        Some(Part::Served { unserved, lent }) => {
            print_json(&served::measure(unserved, lent, rounds)?)
        }
        Some(Part::Client { lent }) => print_json(&served::system_calls(lent)?),
        Some(Part::Linux { load, place, commands }) => linux::send(load, &place.node()?, commands),
        Some(Part::Uahci { load, place, commands }) => {
            product::bench(load, &[place.to_string()], Length::Commands(commands)).map(drop)
        }
        None => {
            let (instructions, stamps) = (count_instructions()?, time_stamps()?);
            let start = CpuTime::now()?;
            let (rounds, guest) = match drive {
                Some(place) => (rounds::beside_linux(place, rounds)?, None),
                None => {
                    let _awake = (!let_cpus_idle).then(Awake::start).transpose()?;
                    guest::measure(rounds).map(|(rounds, guest)| (rounds, Some(guest)))?
                }
            };
            let stolen = CpuTime::now()?.percent_stolen_since(start);
            let figures = Figures { instructions, stamps, rounds, guest };
            let (table, machine) = (table::markdown(&figures), machine(&figures, stolen));
            Ok(writeln!(io::stdout(), "{table}\n{machine}")?)
        }
    }
}

fn count_instructions() -> Result<Instructions> {
    tell("counting instructions");
    let text = example("instructions")?;
    let figures = text.lines().filter_map(|line| line.split(' ').next()?.parse().ok());
    match figures.collect::<Vec<_>>()[..] {
        [singly, batched, smart, served, ..] => Ok(Instructions { batched, singly, smart, served }),
        _ => Err("no count of instructions".into()),
    }
}

fn time_stamps() -> Result<BTreeMap<String, Series>> {
    tell("stamping and checking");
    let series = |line: &str| {
        let (name, rates) = line.split_once(' ').ok_or("no rates")?;
        let rates = rates.split(' ').map(str::parse).collect::<std::result::Result<_, _>>()?;
        Ok((name.to_owned(), Series(rates)))
    };
    example("stamps")?.lines().map(series).collect()
}

/// What an example of uahci-bench prints.
fn example(name: &str) -> Result<String> {
    let program = env::current_exe()?.with_file_name("examples").join(name);
    Ok(String::from_utf8(output(&mut Command::new(program))?.stdout)?)
}

fn machine(figures: &Figures, percent_stolen: f64) -> String {
    let cpus = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let model = cpus.lines().find_map(|line| line.strip_prefix("model name")?.split_once(": "));
    let version = |program| {
        let printed = output(Command::new(program).arg("--version")).ok()?.stdout;
        let text = String::from_utf8(printed).ok()?;
        Some(text.lines().next()?.split(" (").next()?.to_owned())
    };
    let programs = ["qemu-system-x86_64", "fio", "valgrind"].into_iter();
    let versions: Vec<_> =
        programs.skip(figures.guest.is_none().into()).filter_map(version).collect();
    format!(
        "Machine: {}, {} CPUs, {percent_stolen:.1}% of their time stolen; Linux {}{}; {}.\n\
         Disk: {}. Rounds: {}.",
        model.map_or(env::consts::ARCH, |(_, model)| model),
        std::thread::available_parallelism().map_or(1, usize::from),
        figures.rounds.kernel,
        if figures.guest.is_some() { " in the guest" } else { "" },
        versions.join(", "),
        figures.rounds.disk,
        figures.rounds.count,
    )
}

/// Runs a program that must succeed.
fn output(command: &mut Command) -> Result<Output> {
    let output = command.output().map_err(|error| format!("cannot run {command:?}: {error}"))?;
    if output.status.success() {
        return Ok(output);
    }
    let (out, err) = (output.stdout.escape_ascii(), String::from_utf8_lossy(&output.stderr));
    Err(format!("{command:?} ended with {}:\n{err}{out}", output.status).into())
}

fn print_json(value: &impl Serialize) -> Result<()> {
    Ok(serde_json::to_writer(io::stdout(), value)?)
}

fn tell(news: &str) {
    let _ = writeln!(io::stderr(), "tests/compare: {news}");
}
