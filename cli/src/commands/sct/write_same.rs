//! `uahci sct write-same`: the drive fills its own medium.

use std::num::NonZeroU64;
use std::path::PathBuf;

use clap::{ArgGroup, ValueHint};
use uahci::FillProgress;
use uahci::ata::sct::{FillData, FillMode, FillRange};
use uahci::ata::{Lba, SctCode};
use uahci_health::fill::{self, Detached, Filled, Job, Span};
use uahci_health::{Content, Document};
use uahci_text::{input, units};

use super::{Drives, rejection};
use crate::args::Global;
use crate::args::parse::{self, Parsed};
use crate::error::{Error, Exit, Result};
use crate::session::{Destroy, Label, stop};
use crate::terminal::output;
use crate::terminal::progress::{self, Progress};
use crate::views::pages::{self, Detail};

/// More than any drive's logical sector.
const LARGEST_SECTOR: u64 = 64 << 10;

/// Have the drive fill sectors with a pattern, by itself. This destroys their data
///
/// All drives fill at once. The command stays with them until each has given its verdict, because
/// closing a controller can reset it; under `uahci serve` it need not. Ctrl-C ends a background run and says how far it got.
#[derive(Debug, clap::Args)]
#[command(group = ArgGroup::new("extent").required(true))]
pub(super) struct Args {
    /// Fill the whole drive
    #[arg(long, group = "extent", conflicts_with = "start")]
    all: bool,

    /// The first logical sector to fill [default: 0]
    #[arg(long, value_name = "LBA", value_parser = parse::lba)]
    start: Option<Lba>,

    /// How many logical sectors to fill
    #[arg(long, value_name = "SECTORS", value_parser = count, group = "extent")]
    count: Option<NonZeroU64>,

    /// The 32 bits to repeat, sent low byte first [default: 0]
    #[arg(long, value_name = "NUMBER", value_parser = parse::number::<u32>)]
    pattern: Option<u32>,

    /// Repeat this file instead, which must be exactly one logical sector long
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath, conflicts_with = "pattern")]
    sector: Option<PathBuf>,

    /// Use one command that lasts until the fill is done. It shows no progress and cannot be stopped
    #[arg(long)]
    foreground: bool,

    /// Start the fill on a drive that `uahci serve` holds, and return. `uahci sct status` has the verdict
    #[arg(long, conflicts_with = "foreground")]
    detach: bool,

    #[command(flatten)]
    destroy: Destroy,

    #[command(flatten)]
    drives: Drives,
}

pub(super) fn run(args: &Args, global: &Global) -> Result<Exit> {
    let sector = args.sector.as_ref().map(|path| input::read_bytes(path, LARGEST_SECTOR));
    let sector = sector.transpose()?;
    let data = match &sector {
        Some(bytes) => FillData::Sector(bytes),
        None => FillData::Pattern(args.pattern.unwrap_or(0)),
    };
    let range = match args.count {
        Some(count) => FillRange::Sectors { start: args.start.unwrap_or(Lba::ZERO), count },
        None => FillRange::WholeDrive,
    };
    let mode = if args.foreground { FillMode::Foreground } else { FillMode::Background };

    let mut session = args.drives.session(global).identify().destroy(&args.destroy, "Write Same");
    if args.detach {
        session = session.only_served("--detach");
    }
    let disks = session.open(&args.drives.targets)?;
    // A request that does not fit one drive is a mistake, so it is begun on none.
    let misfit = disks.open.iter().find_map(|disk| {
        let error = Error::from(disk.drive.check_write_same(range, data).err()?);
        (error.exit() == Exit::Usage).then(|| disk.label.report(error.hint("nothing was written")))
    });
    if let Some(exit) = misfit {
        return Ok(disks.finish(exit));
    }

    Ok(disks.all_at_once_owned(async |mut disk| {
        let job = match stop::check().and_then(|()| Ok(Job::new(&disk.drive, range, data, mode)?)) {
            Ok(job) => job,
            Err(error) => return (disk, Err(error)),
        };
        if args.detach {
            let (span, left);
            (span, (disk.drive, left)) = (job.span(), job.detach(disk.drive).await);
            let exit =
                left.map(|left| leave(&disk.label, span, left)).map_err(|it| explain(it, span));
            return (disk, exit);
        }
        let mut line = Progress::new(&disk.label);
        if mode == FillMode::Foreground {
            line.announce("filling in the foreground, where the drive reports no progress");
        }
        let (label, span) = (disk.label.clone(), job.span());
        let watch = move |read: std::result::Result<FillProgress, _>| match read {
            Ok(now) => {
                label.post("write-same", now.done() as f64 / now.total() as f64);
                line.update(now.done(), now.total(), || detail(now, span));
            }
            Err(error) => {
                label.warn(format_args!("cannot read SCT Status, and will try again: {error}"))
            }
        };
        let filled;
        (disk.drive, filled) = job.run(disk.drive, watch, stop::requested).await;
        let exit = filled.map(|it| conclude(&disk.label, &it)).map_err(|it| explain(it, span));
        (disk, exit)
    }))
}

fn leave(label: &Label, span: Span, left: Detached) -> Exit {
    let status = match left {
        Detached::Running(status) => status,
        Detached::Ended(filled) => return conclude(label, &filled),
    };
    label.notice().inspect(|notice| notice.filling(span.start..span.start + span.sectors));
    label.show(&[Content::SctStatus(status).into()]);
    output::note(format_args!(
        "{label}: the fill has only begun; `uahci sct status {}` follows it and has the verdict",
        label.name()
    ));
    Exit::Fine
}

fn detail(now: FillProgress, span: Span) -> String {
    let (done, left) = (span.bytes(now.done()), span.bytes(now.total() - now.done()));
    let pace = progress::rate_and_time_left(done, left, now.elapsed());
    format!("{pace}, at LBA {}", now.next_lba())
}

fn conclude(label: &Label, filled: &Filled) -> Exit {
    let sections = filled.sections();
    label.print(|| Document::new(&sections), || pages::text(sections.first(), Detail::Full));
    let (span, code, done) = (filled.span, filled.code, filled.done.unwrap_or(0));
    let reached = span.start + done;
    label.report(match code {
        SctCode::SUCCESS => return Exit::Fine,
        _ if filled.stopped => stop::interrupted(format!(
            "interrupted at LBA {reached}, with {} of {} filled",
            units::grouped(done),
            units::count(span.sectors, "sector")
        ))
        .hint(the_rest(span, done)),
        SctCode::INTERRUPTED => {
            Error::failed(format!("Write Same ended at or after LBA {reached} with {code}"))
                .hint(the_rest(span, done))
        }
        _ if filled.done.is_none() => Error::failed(format!("Write Same failed with {code}"))
            .hint("sectors may still hold their data; a background run shows how far it gets"),
        _ => Error::failed(format!("Write Same failed at or after LBA {reached} with {code}"))
            .hint("the sectors from there on may still hold their data; see `uahci report`"),
    })
}

fn the_rest(span: Span, done: u64) -> String {
    let (start, count) = span.rest(done);
    format!("to fill the rest, use --start {start} --count {count}")
}

fn explain(error: fill::Error, span: Span) -> Error {
    match error {
        fill::Error::NotBegun(error) => match rejection(&error) {
            Some(code @ SctCode::BAD_FUNCTION) => Error::failed(format!(
                "the drive does not support this form of SCT Write Same: it answered {code}"
            ))
            .hint("it may have another: with or without --foreground, --pattern or --sector"),
            _ => error.into(),
        },
        fill::Error::Lost(error, last) => match error {
            uahci::Error::Command(command) if command.is_device_fault() => Error::from(command),
            _ => Error::from(error).hint("see `uahci sct status`"),
        }
        .about(format_args!("no verdict on the Write Same, last seen at LBA {}", last.next_lba()))
        .further_hint(the_rest(span, last.done())),
    }
}

fn count(text: &str) -> Parsed<NonZeroU64> {
    NonZeroU64::new(parse::number(text)?).ok_or_else(|| {
        "to the drive a count of 0 means everything; if you mean the whole drive, say --all".into()
    })
}
