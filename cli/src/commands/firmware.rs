//! `uahci firmware`: DOWNLOAD MICROCODE.

use std::path::{Path, PathBuf};

use clap::{ArgGroup, ValueHint};
use uahci::ata::microcode::{Mode, Support};
use uahci::{Download, FirmwareError, FirmwareImage, Updated};
use uahci_text::{input, shapes, units};

use crate::args::{Global, choice, parse};
use crate::error::{Context, Error, Exit, Result};
use crate::session::{Connect, Destroy, Disk, Disks, Perishable, Session, Target};
use crate::terminal::progress::Progress;
use crate::terminal::table::Fields;

/// Show a drive's firmware, or replace it. The wrong file can ruin a drive
///
/// The revision is read back, and the command succeeds only if that has changed or is the one that
/// --expect names. Once a drive has begun, no time-out or signal but SIGKILL ends the wait for it.
/// Several drives must be of one model, and take their turns until one fails. None of this has met
/// a physical drive: try a spare one first.
#[derive(Debug, clap::Args)]
#[command(group = ArgGroup::new("change").args(["file", "activate"]))]
pub struct Args {
    /// A port, a controller or a simulated drive
    target: Target,

    /// The maker's image for this model, unpacked. Without it, what the drive takes is shown
    #[arg(value_hint = ValueHint::FilePath)]
    file: Option<PathBuf>,

    /// The revision that the drive must report afterwards
    #[arg(long, value_name = "REVISION", requires = "change")]
    expect: Option<String>,

    /// How the image is sent [default: the first of these that the drive has]
    #[arg(long, requires = "file", value_parser = choice::of(Mode::ALL.map(|it| (it, it.name()))))]
    mode: Option<Mode>,

    /// The bytes in a segment [default: 32k, or the nearest that the drive takes]
    #[arg(long, value_name = "SIZE", requires = "file", value_parser = parse::size)]
    segment: Option<u64>,

    /// Have the drive save the image, and go on running the old one
    #[arg(long, requires = "file", conflicts_with = "expect")]
    no_activate: bool,

    /// Switch to the image that --no-activate has left
    #[arg(long, conflicts_with_all = ["mode", "segment", "no_activate"])]
    activate: bool,

    #[command(flatten)]
    destroy: Destroy,

    #[command(flatten)]
    connect: Connect,
}

shapes! {
    struct Shown(revision: &str, support: &Support) {
        firmware_version: String = revision.into(),
        download_modes: Vec<&'static str> = support.modes().map(Mode::name).collect(),
        min_segment_bytes: u64 = u64::from(*support.segment_blocks().start()) * 512,
        max_segment_bytes: u64 = u64::from(*support.segment_blocks().end()) * 512,
    }
    struct Changed(it: &Updated) {
        firmware_version: String = it.after.clone(),
        previous_firmware_version: String = it.before.clone(),
        download_mode: &'static str = it.mode.name(),
        activated: bool = it.activated,
    }
}

pub fn run(args: Args, global: &Global) -> Result<Exit> {
    let image = args.file.as_deref().map(read).transpose()?;
    let session = Session::new(global, &args.connect).identify();
    let targets = std::slice::from_ref(&args.target);
    if image.is_none() && !args.activate {
        return Ok(session.open(targets)?.each(show));
    }
    let disks = session.destroy(&args.destroy, "a change of firmware").open(targets)?;
    if let Err(error) = require_one_model(&disks) {
        return Ok(disks.finish(error.report()));
    }
    let mut has_failed = false;
    Ok(disks.each(async |disk| {
        if std::mem::replace(&mut has_failed, true) {
            return Err(Error::failed("left as it is, since the drive before it failed"));
        }
        let updated = match &image {
            Some(image) => update(disk, image, &args).await,
            None => disk.drive.activate_firmware(args.expect.as_deref()).await,
        };
        report(disk, &updated.map_err(|error| explain(error, disk))?);
        has_failed = false;
        Ok(Exit::Fine)
    }))
}

fn read(path: &Path) -> Result<FirmwareImage> {
    let bytes = input::read_bytes(path, FirmwareImage::MAX_BYTES as u64)?;
    FirmwareImage::new(bytes).or_usage(path.display())
}

fn require_one_model(disks: &Disks) -> Result<()> {
    let mut models = disks.open.iter().filter_map(|disk| Some(disk.drive.identity()?.model()));
    let first = models.next().unwrap_or_default();
    models.find(|model| *model != first).map_or(Ok(()), |other| {
        Err(Error::usage(format!("one firmware does not suit both {first} and {other}"))
            .hint("nothing was changed; name one port"))
    })
}

async fn show(disk: &mut Disk) -> Result<Exit> {
    let support = disk.drive.firmware_support().await?;
    let shown = Shown::of(disk.drive.identity().map_or("", |it| it.firmware()), &support);
    let [least, most] = [shown.min_segment_bytes, shown.max_segment_bytes].map(units::size);
    let mut text = Fields::new();
    text.add("Revision", &shown.firmware_version).add("Modes", shown.download_modes.join(", "));
    text.add("Segments", format_args!("{least} to {most}"));
    disk.label.print(|| &shown, || text);
    Ok(Exit::Fine)
}

async fn update(disk: &mut Disk, image: &FirmwareImage, args: &Args) -> uahci::Result<Updated> {
    let mut how = if args.no_activate { Download::new().save_only() } else { Download::new() };
    how = args.mode.into_iter().fold(how, Download::mode);
    how = args.segment.into_iter().fold(how, Download::segment);
    how = args.expect.as_deref().into_iter().fold(how, Download::expect);
    let (mut line, total) = (Progress::new(&disk.label), image.bytes().len() as u64);
    let progress = |sent: usize| match sent as u64 {
        sent if sent == total => {
            line.announce("sent; waiting for the drive, whose power must stay on")
        }
        sent => line.update(sent, total, || format!("of {} sent", units::size(total))),
    };
    disk.drive.update_firmware(image, &how, progress).await
}

fn report(disk: &Disk, updated: &Updated) {
    let Updated { mode, before, after, activated, .. } = updated;
    let json = || Changed::of(updated);
    disk.label.print(json, || match activated {
        true => format!("Firmware {after} runs; it was {before} ({mode} mode)."),
        false => format!("The image is saved, and {after} still runs; --activate switches."),
    });
    if !activated {
        disk.warn_of_closing(Perishable::SavedFirmware);
    }
}

fn explain(error: uahci::Error, disk: &Disk) -> Error {
    let now = disk.drive.identity().filter(|_| disk.drive.queue().offline().is_none());
    match (&error, now.map(|identity| identity.firmware())) {
        (uahci::Error::Firmware(FirmwareError::Misfit(_)), _) => {
            Error::usage(error).hint("nothing was changed")
        }
        (uahci::Error::Firmware(FirmwareError::Unchanged(_)), _) => Error::failed(error).hint(
            "some drives switch at their next power cycle; to load the same revision, name it with \
             --expect",
        ),
        (uahci::Error::Command(command), Some(now)) if command.is_abort() => Error::failed(error)
            .hint(format!("the drive reports revision {now}; it may have no such image to run")),
        (uahci::Error::Command(_) | uahci::Error::Firmware(_), Some(now)) => {
            Error::failed(error).hint(format!("the drive last reported revision {now}"))
        }
        _ => Error::from_sheltered(error, disk),
    }
}
