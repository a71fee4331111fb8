//! `uahci raw`.

mod task_file;

use std::path::PathBuf;

use clap::ValueHint;
use uahci::ata::{Command, Effect, Opcode};
use uahci_health::raw;
use uahci_text::units;

use self::task_file::TaskFile;
use crate::args::Global;
use crate::error::{Error, Exit, Result};
use crate::session::{Connect, Destroy, Disk, Perishable, Session, Target};
use crate::terminal::out_file::OutFile;
use crate::terminal::table::Fields;
use crate::views::pages::hex;
use crate::views::result;

const EXAMPLES: &str = "\
Examples:
  uahci raw sim --command check-power-mode
  uahci raw sim --command 0x25 --lba 2048 --count 1 --read 512
  uahci raw sim --command 0xb0 --feature 0xd0 --lba 0xc24f00 --out smart.bin
  uahci raw sim --command 0x35 --lba 2048 --count 1 --write sector.bin --destroy all";

/// Send any ATA command, and show the registers that come back
///
/// Nothing is sent first, so a background Write Same is ended without warning. Only --identify and
/// --destroy SERIAL send something before it: SCT Status and IDENTIFY.
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A drive, or a controller for all of its drives
    #[arg(value_name = "TARGET", required = true)]
    targets: Vec<Target>,

    #[command(flatten)]
    task_file: TaskFile,

    /// Save the data that is read, instead of showing it in hex
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath, conflicts_with = "write")]
    out: Option<PathBuf>,

    /// Identify the drive first, as a queued (NCQ) command needs
    #[arg(long)]
    identify: bool,

    /// If STATUS says that there is sense data, leave it in the drive instead of fetching it
    #[arg(long)]
    leave_sense: bool,

    #[command(flatten)]
    destroy: Destroy,

    #[command(flatten)]
    connect: Connect,
}

pub fn run(args: Args, global: &Global) -> Result<Exit> {
    let (command, data) = args.task_file.command()?;
    let is_destructive = command.effect(&data) != Effect::Harmless;
    let session = Session::new(global, &args.connect).allow_atapi();
    if is_destructive && args.destroy.is_empty() {
        // The session's own refusal would send IDENTIFY, to show the serial number.
        return Ok(session.open(&args.targets)?.each(async |_| Err(refusal(&command))));
    }
    args.task_file.registers().check(&command)?;
    args.check(&command, is_destructive)?;

    let what = command.to_string();
    let mut session = session.options(|options| options.auto_sense(!args.leave_sense));
    if is_destructive {
        session = session.destroy(&args.destroy, &what);
    }
    if args.identify {
        session = session.identify();
    }
    if args.out.is_some() {
        session = session.single("--out");
    }
    let mut out = args.out.as_deref().map(OutFile::open).transpose()?;
    let disks = session.open(&args.targets)?;
    Ok(disks.each(async |disk| args.send(disk, command, &data, out.take()).await))
}

impl Args {
    fn check(&self, command: &Command, is_destructive: bool) -> Result<()> {
        let is_identified = self.identify || (is_destructive && !self.destroy.is_all());
        if command.protocol().is_queued() && !is_identified {
            return Err(Error::usage(format!(
                "{} needs the drive's queue depth",
                command.opcode()
            ))
            .hint("add --identify, which sends SCT Status and IDENTIFY first"));
        }
        if self.out.is_some() && !command.protocol().is_in() {
            return Err(Error::usage("--out has nothing to save, since no data is read")
                .hint("add --read BYTES"));
        }
        Ok(())
    }

    async fn send(
        &self,
        disk: &mut Disk,
        command: Command,
        data: &[u8],
        out: Option<OutFile>,
    ) -> Result<Exit> {
        let mut answer = raw::send(&mut disk.drive, command, data, !self.leave_sense).await?;
        if let Some(error) = &answer.sense_error {
            disk.label.warn(format_args!("cannot fetch the sense data: {error}"));
        }
        let (view, saved) = (answer.view, answer.data.take_if(|_| out.is_some()));
        let text = || {
            let mut fields = Fields::new();
            fields.add("Command", command).add_some("Time", answer.latency.map(units::latency));
            result::add_registers(&mut fields, &view);
            result::add_cause(&mut fields, view.diagnosis());
            fields.add_some("Note", smart_hint(&command).filter(|_| view.failed()));
            format!(
                "{fields}\n{}",
                answer.data.as_ref().map(|bytes| hex::dump(0, bytes)).unwrap_or_default()
            )
        };
        disk.label.print(|| &answer, text);
        if answer.result.is_ok() && raw::may_start_a_run(&command, data) {
            disk.label.warn(
                "the drive may now be working in the background, and closing the controller can \
                 end that; `uahci sct write-same` stays until the verdict",
            );
        } else if answer.result.is_ok() && raw::may_not_outlast_a_reset(&command) {
            disk.warn_of_closing(Perishable::Effect);
        }
        if answer.leaves_sense {
            disk.warn_of_closing(Perishable::Sense);
        }
        if let (Some(out), Some(bytes)) = (out, saved) {
            out.save(&bytes)?;
        }
        result::exit_after_printing(answer.result)
    }
}

fn refusal(command: &Command) -> Error {
    let why = match command.name() {
        Some(_) if command.opcode().is_media_access() && !command.protocol().is_in() => {
            "changes user data"
        }
        Some(_) => "may change user data, as it is given here",
        None => "is unknown, and so may change user data",
    };
    Error::usage(format!("{command} {why}")).hint(
        "nothing was sent; to go ahead, add --destroy SERIAL (`uahci report` shows it) or --destroy all",
    )
}

fn smart_hint(command: &Command) -> Option<&'static str> {
    let key = |command: &Command| command.lba().get() >> 8;
    (command.opcode() == Opcode::SMART && key(command) != key(&Command::smart_enable()))
        .then_some("Every SMART command needs C24Fh in LBA 23:8, as in --lba 0xc24f00.")
}
