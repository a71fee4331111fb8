//! `uahci log read`.

use std::path::PathBuf;

use clap::ValueHint;
use uahci::ata::{Feature, LogAddress, PAGE_SIZE};
use uahci::{Route, TransferMode};
use uahci_health::logs::{self, Place, read_side_effect};
use uahci_health::{Document, Excerpt};
use uahci_text::units;

use crate::args::{Global, parse};
use crate::error::{Error, Exit, Result};
use crate::session::{Connect, Disk, Session, Target, routes, stop};
use crate::terminal::out_file::OutFile;
use crate::terminal::progress::Progress;
use crate::terminal::style;
use crate::views::pages::{self, Detail};

/// Pages between two looks at Ctrl-C. SMART READ LOG reaches fewer, so it is never split.
const PIECE: u16 = 1024;

/// Read a log, and decode it where its layout is known
///
/// Decoded: the directories, errors (01h, 03h), statistics (04h), self-tests (06h, 07h), pending
/// defects (0Ch), the NCQ error (10h), PHY counters (11h), the internal status headers (24h,
/// 25h), IDENTIFY data (30h) and SCT Status (E0h). Anything else is shown in hex.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The drives; only one with --out
    #[arg(value_name = "TARGET", required = true)]
    targets: Vec<Target>,

    /// The log, such as 04h or 0x11
    #[arg(value_name = "ADDRESS", value_parser = address)]
    address: LogAddress,

    /// The first page of 512 bytes [default: 0]
    #[arg(long, value_name = "N", value_parser = parse::number::<u16>)]
    page: Option<u16>,

    /// How many pages, up to 65535 [default: to the end of the log]
    #[arg(long, value_name = "N", value_parser = page_count)]
    count: Option<u16>,

    /// Write the raw pages to FILE, and decode nothing
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    out: Option<PathBuf>,

    /// Show the bytes even of a log that has a decoder
    #[arg(long, conflicts_with = "out")]
    hex: bool,

    /// The commands that read it [default: whichever lists the log]. With --count too, no
    /// directory is consulted
    #[arg(long, ignore_case = true, value_parser = routes())]
    route: Option<Route>,

    /// Use READ LOG DMA EXT [default: if the drive has it, and it works]
    #[arg(long)]
    dma: bool,

    /// Use READ LOG EXT, never its DMA form
    #[arg(long, conflicts_with = "dma")]
    pio: bool,

    #[command(flatten)]
    connect: Connect,
}

fn address(text: &str) -> parse::Parsed<LogAddress> {
    parse::number(text).map(LogAddress).map_err(|problem| match text.parse::<Target>() {
        Ok(_) => {
            "a log's address, such as 04h, must follow the target; see `uahci log list`".into()
        }
        Err(_) => problem,
    })
}

fn page_count(text: &str) -> parse::Parsed<u16> {
    let count = u16::try_from(parse::number::<u64>(text)?).ok().filter(|count| *count != 0);
    count.ok_or_else(|| "a read is 1 to 65535 pages long".into())
}

pub fn run(args: &Args, global: &Global) -> Result<Exit> {
    if args.dma && args.route() == Some(Route::Smart) {
        return Err(Error::usage("the SMART route has no DMA").hint("drop --dma or --route"));
    }
    // Opened first: some logs can be read only once.
    let mut file = args.out.as_deref().map(OutFile::open).transpose()?;
    let mut session = Session::new(global, &args.connect).identify();
    if file.is_some() {
        session = session.single("--out");
    }
    Ok(session.open(&args.targets)?.each(async |disk| {
        let (range, count) = args.range(disk).await?;
        if let Some(effect) = read_side_effect(range.address) {
            disk.label.warn(format_args!("reading log {} {effect}", range.address));
        }
        match file.take() {
            Some(file) => save(disk, range, count, file).await,
            None => show(disk, range, count, args).await,
        }
        .map(|()| Exit::Fine)
    }))
}

impl Args {
    fn route(&self) -> Option<Route> {
        self.route.or(self.dma.then_some(Route::Gpl))
    }

    /// Where to read, and how many pages.
    async fn range(&self, disk: &mut Disk) -> Result<(Excerpt, u16)> {
        if self.dma || self.pio {
            let mode = if self.dma { TransferMode::Dma } else { TransferMode::Pio };
            disk.drive.set_log_transfer(mode);
        }
        let (address, first) = (self.address, self.page.unwrap_or(0));
        let place = match self.route.filter(|_| self.count.is_some()) {
            Some(route) => Place { route, pages: None },
            None => logs::find(&mut disk.drive, address, self.route())
                .await?
                .ok_or_else(|| absent(disk, address, self.route()))?,
        };
        let left = place.pages.map(|pages| pages.saturating_sub(first));
        let count = self.count.or(left).unwrap_or(1).max(1);
        let last = u32::from(first) + u32::from(count) - 1;
        let (pages, whose) = match (place.pages, place.route) {
            (Some(pages), _) => (pages.into(), format!("log {address} has")),
            (None, Route::Smart) => (u8::MAX.into(), "SMART READ LOG reaches".into()),
            (None, Route::Gpl) => (1 << u16::BITS, "READ LOG EXT reaches".into()),
        };
        if last >= pages {
            let pages = units::count(pages.into(), "page");
            return Err(Error::usage(format!("{whose} {pages}, so there is no page {last}"))
                .hint("pages count from 0; lower --page or --count"));
        }
        Ok((Excerpt { address, place, first_page: first }, count))
    }
}

fn explain(error: uahci::Error, Excerpt { address, place, .. }: Excerpt) -> Error {
    match &error {
        // With no directory to go by, an abort is how a drive says that it lacks the log.
        uahci::Error::Command(command) if command.is_abort() && place.pages.is_none() => {
            unsupported(address, &format!(", or not these pages: {command}"))
        }
        _ => Error::from(error).about(format_args!("reading log {address}")),
    }
}

async fn show(disk: &mut Disk, excerpt: Excerpt, count: u16, args: &Args) -> Result<()> {
    let Excerpt { address, place: Place { route, .. }, first_page: first } = excerpt;
    let bytes = match (args.page, args.count, args.hex) {
        (None, None, false) => logs::read_used(&mut disk.drive, route, address, count).await,
        _ => logs::read(&mut disk.drive, route, address, first, count).await,
    };
    let bytes = bytes.map_err(|error| explain(error, excerpt))?;
    let bugs = disk.drive.queue().limits().firmware_bugs();
    let sections =
        if args.hex { vec![excerpt.undecoded(&bytes)] } else { excerpt.decode(&bytes, bugs) };
    let json = || Document::new(&sections).read_from(&excerpt, bytes.len() / PAGE_SIZE);
    disk.label.print(json, || pages::text(&sections, Detail::Full));
    Ok(())
}

async fn save(disk: &mut Disk, excerpt: Excerpt, count: u16, mut file: OutFile) -> Result<()> {
    let Excerpt { address, place, first_page: first } = excerpt;
    let name = PathBuf::from(file.name());
    let mut progress = (count > PIECE).then(|| Progress::new(&disk.label));
    for done in (0..count).step_by(PIECE.into()) {
        if let Some(progress) = &mut progress {
            progress.update(done.into(), count.into(), || format!("of log {address}"));
        }
        let (page, pages) = (first + done, PIECE.min(count - done));
        let copied = disk.drive.copy_log(place.route, address, page, pages, &mut file).await;
        if let Err(error) = copied.map_err(|error| explain(error, excerpt)).and(stop::check()) {
            return Err(file.abandon(error));
        }
    }
    drop(progress);
    file.finish()?;
    let json = || Document::default().read_from(&excerpt, count.into()).written_to(Some(&name));
    disk.label.print(json, || {
        let (pages, size) = (u64::from(count), u64::from(count) * PAGE_SIZE as u64);
        let (pages, size) = (units::count(pages, "page"), units::size(size));
        format!(
            "Wrote {pages} ({size}) of log {address} to {}",
            style::printable(&name.to_string_lossy())
        )
    });
    Ok(())
}

fn absent(disk: &Disk, address: LogAddress, route: Option<Route>) -> Error {
    match (route, disk.drive.identity()) {
        (Some(Route::Gpl), Some(id)) if !id.supports_gpl() => {
            uahci::Error::Unsupported(uahci::Unsupported::Gpl).into()
        }
        (Some(Route::Smart) | None, Some(id)) if id.smart() == Feature::Disabled => {
            unsupported(address, " while SMART is disabled")
        }
        (Some(Route::Gpl), _) => unsupported(address, " by the GPL route"),
        (Some(Route::Smart), _) => unsupported(address, " by the SMART route"),
        (None, _) => unsupported(address, ""),
    }
}

fn unsupported(address: LogAddress, how: &str) -> Error {
    let name = address.name().map(|name| format!(" ({name})")).unwrap_or_default();
    // Logs are known by their hex numbers, so 11 is likelier to mean 11h than 0Bh.
    let as_hex = u8::from_str_radix(&address.0.to_string(), 16).ok().map(LogAddress);
    let hint = match as_hex.filter(|meant| *meant != address && meant.name().is_some()) {
        Some(meant) => format!("a plain {} is decimal; for log {meant}, write {meant}", address.0),
        None => "`uahci log list` shows the logs that it has".into(),
    };
    Error::failed(format!("the drive does not support log {address}{name}{how}")).hint(hint)
}
