//! `uahci erase`.

use std::path::PathBuf;

use clap::ValueHint;
use clap::builder::TypedValueParser;
use uahci_qualify::ErrorKind;
use uahci_qualify::erase::{Certificate, Erasure, Method, Phase, Progress as News, Sample};
use uahci_text::units;

use super::qualify::lab::LabArgs;
use crate::args::{Global, choice};
use crate::error::{Error, Exit, Result};
use crate::session::{Connect, Destroy, Disk, Label, Session, Target, stop};
use crate::terminal::output;
use crate::terminal::progress::Progress;
use crate::terminal::style;
use crate::terminal::table::Fields;

const AUTO: &str = "auto";
/// Under its own name clap would take this for an option that may be left out.
type Choice = Option<Method>;

/// Erase whole drives, read them back, and write a certificate for each
///
/// Hidden capacity is uncovered first, for good. After an interruption, the same command goes on.
/// The exit status is 0 only if every certificate passes. This has been run on simulated and
/// emulated drives only: try a spare one first.
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  uahci erase sim:ssd,sectors=65536,hidden=1000 --out erased --destroy all
  uahci erase 03:00.0/2 --out erased --destroy WD-WCC4N1234567")]
pub struct Args {
    /// The drives to erase
    #[arg(value_name = "TARGET", required = true)]
    targets: Vec<Target>,

    /// The folder in which each drive gets one of its own, with certificate.json and .html
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    out: PathBuf,

    /// How to erase. `auto` is the strongest method that each drive has
    #[arg(long, value_name = "METHOD", default_value = AUTO, ignore_case = true)]
    #[arg(value_parser = methods())]
    method: Choice,

    /// Read back only this part of each drive, from random places, like 10%
    #[arg(long, value_name = "PERCENT")]
    sample: Option<Sample>,

    /// Erase what can be reached even if capacity may stay hidden. The certificate does not pass
    #[arg(long)]
    allow_hidden: bool,

    #[command(flatten)]
    destroy: Destroy,

    #[command(flatten)]
    lab: LabArgs,

    #[command(flatten)]
    connect: Connect,
}

fn methods() -> impl TypedValueParser<Value = Choice> {
    choice::of(
        [(None, AUTO)].into_iter().chain(Method::ALL.iter().map(|&it| (Some(it), it.name()))),
    )
}

pub fn run(args: Args, global: &Global) -> Result<Exit> {
    let lab = args.lab.read()?;
    let session = Session::new(global, &args.connect).identify().destroy(&args.destroy, "erase");
    Ok(session.open(&args.targets)?.all_at_once_owned(async |mut disk| {
        let label = disk.label.clone();
        let erasure = Erasure::new(&args.out, label.name()).simulated(label.is_simulated());
        let erasure = erasure.lab(&lab).allow_hidden(args.allow_hidden);
        let erasure = args.method.into_iter().fold(erasure, Erasure::method);
        let erasure = args.sample.into_iter().fold(erasure, Erasure::sample);

        let (mut line, mut phase) = (Progress::new(&label), None);
        let mut posted = None;
        let watch = |news| {
            if let News::Advanced { phase, fraction, .. } = news
                && let now = (phase, (100.0 * fraction) as u8)
                && posted.replace(now) != Some(now)
            {
                label.post(&phase.to_string(), fraction);
            }
            show(news, &label, &mut line, &mut phase);
        };
        let certificate;
        (disk.drive, certificate) = erasure.run(disk.drive, stop::requested, watch).await;
        drop(line);
        let exit = match certificate {
            Ok(certificate) => conclude(&disk, &certificate),
            Err(error) if error.kind() == ErrorKind::NotIdentified => {
                Err(Error::unreachable(error))
            }
            Err(error) if error.kind() == ErrorKind::Input => Err(Error::usage(error)),
            Err(error) => Err(Error::failed(error)),
        };
        (disk, exit)
    }))
}

fn show(news: News, label: &Label, line: &mut Progress, shown: &mut Option<Phase>) {
    const PARTS: u64 = 10_000;
    match news {
        News::Advanced { phase, .. } if shown.replace(phase) != Some(phase) => {
            line.announce(phase);
        }
        News::Advanced { phase, fraction, left, .. } => {
            line.update((fraction * PARTS as f64) as u64, PARTS, || match left {
                Some(left) => format!("{phase}, {} left", units::duration(left)),
                None => phase.to_string(),
            });
        }
        News::Uncovered(bytes) => {
            let capacity = units::capacity(bytes);
            output::note(format_args!("{label}: uncovered hidden sectors; it now has {capacity}"));
        }
        News::Note(note) => output::note(format_args!("{label}: {}", style::printable(&note))),
        _ => {}
    }
}

fn conclude(disk: &Disk, certificate: &Certificate) -> Result<Exit> {
    disk.label.post_outcome("erase", certificate.result());
    let paint = if certificate.passed() { style::good } else { style::bad };
    let mut fields = Fields::new();
    fields.add("Result", paint(certificate.result().to_uppercase()));
    for (label, value) in certificate.summary() {
        fields.add(label, value);
    }
    fields.add("Certificate", style::printable(&certificate.page().to_string_lossy()));
    disk.label.print(|| body(certificate), || fields);

    let Some((reason, way_out)) = certificate.problem() else { return Ok(Exit::Fine) };
    let is_lost = disk.drive.queue().offline().is_some() || disk.drive.identity().is_none();
    let exit = match is_lost {
        _ if stop::requested() => stop::exit(),
        true => Exit::Unreachable,
        false => Exit::Failed,
    };
    Err(Error::new(exit, reason).hint(way_out))
}

/// The line begins with these two keys already.
fn body(certificate: &Certificate) -> serde_json::Value {
    let mut body = serde_json::json!(certificate);
    body.as_object_mut().into_iter().for_each(|keys| {
        keys.retain(|key, _| !["target", "simulated"].contains(&key.as_str()));
    });
    body
}
