//! `uahci sct feature`: Feature Control.

use clap::ArgGroup;
use uahci::ata::SctCode;
use uahci::ata::sct::{FeatureCode, FeatureState, Persistence};
use uahci_health::settings::{self, STANDARD_FEATURES};
use uahci_health::words;

use super::{Drives, rejection, show_setting};
use crate::args::Global;
use crate::args::choice::{self, named};
use crate::args::parse::{self, Parsed};
use crate::error::{Error, Exit, Result};
use crate::session::{Destroy, Disk, Perishable};

/// Show or set the write cache, write reordering and the temperature logging interval
///
/// What is shown is always read back from the drive.
#[derive(Debug, clap::Args)]
#[command(group = ArgGroup::new("change").multiple(true))]
pub(super) struct Args {
    /// Force the write cache on or off, or leave it to SET FEATURES
    #[arg(long, value_name = "STATE", ignore_case = true, group = "change")]
    #[arg(value_parser = choice::of([
        (FeatureState::CacheFollowsSetFeatures, named("ata", "As SET FEATURES says")),
        (FeatureState::CacheForcedOn, named("on", "On, whatever SET FEATURES says")),
        (FeatureState::CacheForcedOff, named("off", "Off, whatever SET FEATURES says")),
    ]))]
    write_cache: Option<FeatureState>,

    /// Whether cached writes may reach the medium out of order
    #[arg(long, value_name = "STATE", ignore_case = true, group = "change")]
    #[arg(value_parser = choice::of([
        (FeatureState::ReorderingOn, "on"),
        (FeatureState::ReorderingOff, "off"),
    ]))]
    reordering: Option<FeatureState>,

    /// Minutes between entries of the temperature history. Setting it erases the history
    #[arg(long, value_name = "MINUTES", value_parser = minutes, group = "change")]
    logging_interval: Option<u16>,

    /// Also show the feature with this number, such as a vendor's from D000h
    #[arg(long, value_name = "NUMBER", value_parser = parse::number::<u16>)]
    code: Option<u16>,

    /// Set the feature that --code names. One that is not standard needs --destroy
    #[arg(long, value_name = "NUMBER", value_parser = parse::number::<u16>)]
    #[arg(requires = "code", group = "change")]
    state: Option<u16>,

    /// Keep what is set across power cycles
    #[arg(long, requires = "change")]
    persistent: bool,

    #[command(flatten)]
    destroy: Destroy,

    #[command(flatten)]
    drives: Drives,
}

impl Args {
    fn changes(&self) -> Vec<FeatureState> {
        let numbered = self.code.zip(self.state);
        let numbered = numbered.map(|(code, state)| FeatureState::new(FeatureCode(code), state));
        // The interval goes last, so that a refusal of another change does not cost the history.
        let interval = self.logging_interval.map(FeatureState::LoggingInterval);
        [self.write_cache, self.reordering, numbered, interval].into_iter().flatten().collect()
    }

    /// The feature of `--code`, unless it is shown anyway.
    fn extra(&self) -> Option<FeatureCode> {
        self.code.map(FeatureCode).filter(|code| !STANDARD_FEATURES.contains(code))
    }
}

pub(super) fn run(args: &Args, global: &Global) -> Result<Exit> {
    let mut session = args.drives.session(global).identify();
    if args.extra().is_some() && args.state.is_some() {
        session = session.destroy(&args.destroy, "setting a feature that is not standard");
    }
    Ok(session.open(&args.drives.targets)?.each(async |disk| change_and_show(args, disk).await))
}

async fn change_and_show(args: &Args, disk: &mut Disk) -> Result<Exit> {
    let persistence = if args.persistent { Persistence::Persistent } else { Persistence::Volatile };
    let changes = args.changes();
    for (index, &state) in changes.iter().enumerate() {
        disk.drive.set_feature(state, persistence).await.map_err(|error| {
            let error = explain(error, state.feature());
            if index == 0 { error } else { error.hint(already_set(&changes[..index])) }
        })?;
        if index == 0 && !args.persistent {
            disk.warn_of_closing(Perishable::Features);
        }
    }

    let mut features = Vec::new();
    for code in STANDARD_FEATURES.into_iter().chain(args.extra()) {
        match settings::feature(&mut disk.drive, code).await {
            Ok(feature) => features.push(feature),
            Err(error)
                if rejection(&error) == Some(SctCode::BAD_FEATURE) && args.code != Some(code.0) =>
            {
                disk.label.warn(explain(error, code));
            }
            Err(error) => return Err(explain(error, code)),
        }
    }
    if features.is_empty() {
        return Err(Error::failed("the drive does not support any of the standard features"));
    }
    Ok(show_setting(disk, settings::features(&features, &changes, persistence)))
}

fn explain(error: uahci::Error, feature: FeatureCode) -> Error {
    let name = words::feature(feature);
    match rejection(&error) {
        Some(code @ SctCode::BAD_FEATURE) => {
            Error::failed(format!("{name}: the drive does not support it: it answered {code}"))
        }
        Some(_) => Error::from(error).about(name),
        None => error.into(),
    }
}

fn already_set(states: &[FeatureState]) -> String {
    let names: Vec<_> = states.iter().map(|state| words::feature(state.feature())).collect();
    format!("these were set before that, and stay set: {}", names.join(", "))
}

/// `10`, `10min` or `2h`. An `h` is hours here, and not hex.
fn minutes(text: &str) -> Parsed<u16> {
    let minutes = match text.trim().parse::<u64>() {
        Ok(minutes) => Some(minutes),
        Err(_) => {
            let millis = parse::duration(text)?.as_millis();
            millis.is_multiple_of(60_000).then_some((millis / 60_000) as u64)
        }
    };
    (minutes.and_then(|minutes| minutes.try_into().ok()).filter(|&minutes| minutes > 0))
        .ok_or_else(|| format!("`{text}` is not a whole number of minutes from 1 to 65535"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_interval_is_whole_minutes() {
        assert_eq!(["10", "10min", "2h"].map(minutes), [Ok(10), Ok(10), Ok(120)]);
        for bad in ["0", "90s", "1.5", "65536", "soon"] {
            assert!(minutes(bad).is_err(), "{bad}");
        }
    }
}
