//! Drives the library over real VFIO, inside the guest. It overwrites the disks that it is given.
//!
//! It prints what happened as JSON lines, and the tests on the host judge that.

#![forbid(unsafe_code)]

mod load;
mod protocols;

use std::{env, fs};

use serde_json::json;
use uahci::ata::Command;
use uahci::hal::Vfio;
use uahci::{Access, Controller, Options, Queue, Wait};

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

const USAGE: &str = "usage: uahci-exercise mmap|pread spin|backoff|interrupt PCI JOB [NUMBER...]";

fn main() -> Result {
    let arguments: Vec<_> = env::args().skip(1).collect();
    let [registers, wait, address, job, numbers @ ..] = &arguments[..] else {
        return Err(USAGE.into());
    };
    let numbers = numbers.iter().map(|n| Ok(n.parse()?)).collect::<Result<Vec<u64>>>()?;
    let wait = match wait.as_str() {
        "spin" => Wait::Spin,
        "backoff" => Wait::Backoff,
        "interrupt" => Wait::Interrupt,
        _ => return Err(USAGE.into()),
    };
    let vfio = Vfio::open(address.parse()?)?;
    let hba = Controller::new(if registers == "pread" { vfio.without_mmap() } else { vfio })?;
    hba.notes().iter().for_each(|note| eprintln!("note: {note}"));
    let options =
        Options::new().access(Access::ReadWrite).wait(wait).on_event(|event| eprintln!("{event}"));
    let open = |port: u64| open(&hba, port.try_into()?, &options);

    match (job.as_str(), &numbers[..]) {
        ("protocols", &[port, low, high]) => protocols::run(open(port)?, low, high),
        ("scan", &[port, sectors]) => load::scan(open(port)?, sectors),
        ("threads", [sectors, ports @ ..]) => {
            load::on_threads(ports.iter().map(|&port| open(port)).collect::<Result<_>>()?, *sectors)
        }
        ("forever", &[port]) => load::forever(open(port)?),
        ("interrupt", &[port]) => load::interrupt(open(port)?),
        ("huge-pages", &[port]) => huge_pages(open(port)?),
        _ => Err(USAGE.into()),
    }
}

fn open(hba: &Controller, port: u8, options: &Options) -> Result<Queue> {
    let mut drive = hba.drive_with(port, options)?;
    drive.identify()?;
    Ok(drive.into_queue())
}

/// Reads into one buffer of 6 MiB, which takes two descriptors, and counts the pages behind it.
fn huge_pages(mut queue: Queue) -> Result {
    const SECTORS: u32 = 12_288;

    let free = || -> Result<u64> {
        let path = "/sys/kernel/mm/hugepages/hugepages-2048kB/free_hugepages";
        Ok(fs::read_to_string(path)?.trim().parse()?)
    };
    let before = free()?;
    let expected = uahci_tests::guest::Author::Host.sectors(0, SECTORS);
    let buffer = queue.controller().buffer(expected.len())?;
    let taken = before - free()?;
    let read = Command::read_dma(0.into(), SECTORS.try_into()?);
    let equal = protocols::execute(&mut queue, read, vec![buffer])? == expected;
    println!("{}", json!({"taken": taken, "kept": before - free()?, "equal": equal}));
    Ok(())
}
