//! `uahci format`: the size of a drive's logical sectors.

use uahci::ata::SectorConfiguration;
use uahci::{FormatError, Formatted};
use uahci_text::{shapes, units};

use crate::args::{Global, parse};
use crate::error::{Error, Exit, Result};
use crate::session::{Connect, Destroy, Disk, Session, Target, stop};
use crate::terminal::progress::Progress;

/// Show the sector sizes that a drive has, or change to one. That loses its data
///
/// All drives format at once, which can take hours. Once they have begun, no time-out or signal but
/// SIGKILL ends the wait. None of this has met a physical drive: try a spare one first.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// A port, a controller or a simulated drive
    #[arg(value_name = "TARGET", required = true)]
    targets: Vec<Target>,

    /// The bytes in a logical sector. A drive that has that size is left alone
    #[arg(long, value_name = "SIZE", value_parser = parse::sector_size)]
    sector_size: Option<u32>,

    #[command(flatten)]
    destroy: Destroy,

    #[command(flatten)]
    connect: Connect,
}

shapes! {
    struct Shown(now: u32, sizes: Vec<u32>) {
        logical_block_size: u32 = now, logical_block_sizes: Vec<u32> = sizes,
    }
    struct Changed(it: &Formatted) {
        logical_block_size: u32 = it.sector_size,
        previous_logical_block_size: u32 = it.before,
        blocks: u64 = it.sectors,
        formatted: bool = it.formatted,
    }
}

pub fn run(args: Args, global: &Global) -> Result<Exit> {
    let session = Session::new(global, &args.connect).identify();
    let Some(size) = args.sector_size else {
        return Ok(session.open(&args.targets)?.each(show));
    };
    let mut disks = session.destroy(&args.destroy, "a format").open(&args.targets)?;
    // A size that does not suit one drive is a mistake, so it is begun on none.
    let (mut all, mut exit) = (disks.take(), Exit::Fine);
    for disk in &mut all {
        if let Err(error) = disks.block_on(disk.drive.check_format(size)) {
            exit = exit
                .max(disk.label.report(explain(error, disk).further_hint("no drive was changed")));
        }
    }
    disks.open = all;
    if exit != Exit::Fine {
        return Ok(disks.finish(exit));
    }
    Ok(disks.all_at_once(async |disk| {
        stop::check()?;
        let mut line = Progress::new(&disk.label);
        line.announce(
            "setting the sector size; the drive shows no progress, and its power must stay on",
        );
        let done = disk.drive.format(size).await;
        drop(line);
        report(disk, done.map_err(|error| explain(error, disk))?);
        Ok(Exit::Fine)
    }))
}

async fn show(disk: &mut Disk) -> Result<Exit> {
    let listed = disk.drive.sector_sizes().await?;
    let now = disk.drive.identity().map_or(0, |it| it.logical_sector_size());
    let sizes = || listed.iter().map(SectorConfiguration::sector_size);
    let list = Vec::from_iter(sizes().map(|size| size.to_string())).join(", ");
    let text = || format!("Sectors have {now} bytes. The drive lists {list}.");
    disk.label.print(|| Shown::of(now, sizes().collect()), text);
    Ok(Exit::Fine)
}

fn report(disk: &Disk, done: Formatted) {
    let Formatted { before, sector_size, sectors, formatted, .. } = done;
    let json = || Changed::of(&done);
    let sectors = units::count(sectors, "sector");
    disk.label.print(json, || match formatted {
        true => format!("Formatted to {sectors} of {sector_size} bytes; they had {before}."),
        false => format!("Left as it is, with its data: it has {sectors} of {sector_size} bytes."),
    });
}

fn explain(error: uahci::Error, disk: &Disk) -> Error {
    match error {
        uahci::Error::Format(FormatError::NotListed { .. }) => Error::usage(error),
        uahci::Error::Command(command)
            if command.opcode() == uahci::ata::Opcode::SET_SECTOR_CONFIGURATION_EXT
                && disk.drive.queue().offline().is_none() =>
        {
            Error::from(error).further_hint("the medium may be unusable until a format succeeds")
        }
        _ => Error::from_sheltered(error, disk),
    }
}
