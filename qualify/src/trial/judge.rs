//! Holding a load's findings against its limits.

use std::time::Duration;

use uahci_bench::Results;
use uahci_text::units;

use super::{Cause, Cut, Ended, Going};
use crate::findings::{Direction, Failure, Findings, Measurement};
use crate::plan::{LoadLimits, Percentile};

/// How many sectors a message names. The findings list more.
const NAMED: usize = 8;
const QUIETEN_HOST: &str = "resume when the host is less busy";

/// How much of its range a step has covered.
#[derive(Clone, Copy, Debug)]
pub enum Coverage {
    Whole,
    /// It met more errors than this.
    GivenUp(u64),
}

/// The end of a step that put a load on the drive. `cut` is what ended that early, if anything.
pub fn load(findings: &Findings, limits: &LoadLimits, cut: Going<Coverage>) -> Ended {
    let mut breaches = of_medium(findings, limits);
    let mut ending = None;
    let speed =
        |doubted| findings.measurements.iter().flat_map(move |it| of_speed(it, limits, doubted));
    match cut {
        Err(Cut::Failed(cause, message)) => {
            breaches.retain(|(other, _)| *other != cause);
            breaches.push((cause, message));
        }
        Err(cut) => return Err(cut),
        Ok(Coverage::GivenUp(most)) => {
            let most = units::count(most, "error");
            ending = Some(format!(
                "given up after more than {most}, so there may be others; raise `give-up-after` to list them"
            ));
        }
        // The speed of a load that met errors or was cut short says little.
        Ok(Coverage::Whole) if breaches.is_empty() => {
            breaches.extend(speed(Doubt::ForTheDrive));
            if let Some((_, message)) = speed(Doubt::Ignored).next().filter(|_| breaches.is_empty())
            {
                return Err(Cut::held(format!("{message}, but the host stalled"), QUIETEN_HOST));
            }
        }
        Ok(Coverage::Whole) => {}
    }
    breaches.sort_by_key(|(cause, _)| *cause);
    if let Some(&(cause, _)) = breaches.first() {
        let messages: Vec<_> =
            breaches.into_iter().map(|(_, message)| message).chain(ending).collect();
        return Err(Cut::Failed(cause, messages.join("; ")));
    }
    let mut parts: Vec<_> = findings.measurements.iter().map(summary).collect();
    if findings.errors() > 0 {
        let errors = units::count(findings.errors(), "error");
        parts.push(format!("{errors} of {} allowed", limits.errors));
    }
    match parts.is_empty() {
        true => Err(Cut::unfit("no command was sent in its time")),
        false => Ok(parts.join("; ")),
    }
}

/// A breach that nothing in the rest of the step can undo.
pub fn certain(findings: &Findings, limits: &LoadLimits) -> Option<(Cause, String)> {
    let is_past = findings.errors() > limits.errors || !findings.mismatches.is_empty();
    let of_medium = is_past.then(|| of_medium(findings, limits)).into_iter().flatten();
    let slow =
        findings.measurements.iter().flat_map(|it| of_latency(it, limits, Doubt::ForTheDrive));
    let too_slow =
        slow.filter(|(at, _)| *at == Percentile::MAX).map(|(_, it)| (Cause::Latency, it));
    of_medium.chain(too_slow).min_by_key(|(cause, _)| *cause)
}

/// What to make of the time in which the host stalled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Doubt {
    ForTheDrive,
    Ignored,
}

/// Commands that fell due and were never sent are in no latency figure, and would have been the
/// slowest. A few at the very end are to be expected.
pub fn backlog(results: &Results, stalled: Duration, limits: &LoadLimits) -> Going {
    let overdue = results.overdue();
    let due = overdue.saturating_add(results.read().commands() + results.write().commands());
    if limits.latency.is_empty() || overdue <= due / 100 {
        return Ok(());
    }
    if stalled.div_duration_f64(results.elapsed()) * due as f64 >= (overdue - due / 100) as f64 {
        return Err(Cut::held("the host stalled, and fell behind `rate-iops`", QUIETEN_HOST));
    }
    Err(Cut::Failed(
        Cause::Rate,
        format!(
            "the drive fell behind `rate-iops`: {overdue} of {due} commands were never sent, so its latency is not known"
        ),
    ))
}

fn of_medium(findings: &Findings, limits: &LoadLimits) -> Vec<(Cause, String)> {
    let Findings { bad_lbas, mismatches, failed_commands, .. } = findings;
    let mut breaches = Vec::new();
    // Such a direction has no figure that a limit could be held against.
    let only_failed = |failure: &Failure| {
        findings.measurements.iter().all(|measured| measured.direction != failure.direction)
    };
    if findings.errors() > limits.errors || failed_commands.first.iter().any(only_failed) {
        if !bad_lbas.is_empty() {
            let count = units::count(bad_lbas.count, "unreadable sector");
            let lbas = bad_lbas.lines(NAMED, u64::to_string).join(", ");
            breaches.push((Cause::UnreadableSector, format!("{count}, at LBA {lbas}")));
        }
        let is_explained = |cause| {
            !bad_lbas.is_empty() && matches!(cause, Cause::UnreadableSector | Cause::CommandError)
        };
        let others = failed_commands.first.iter().filter(|failure| !is_explained(failure.cause));
        if let Some(worst) = others.min_by_key(|failure| failure.cause) {
            let message = match failed_commands.count {
                1 => worst.message.clone(),
                count => format!("{} (one of {count} failed commands)", worst.message),
            };
            breaches.push((worst.cause, message));
        }
    }
    if let Some(first) = mismatches.first.first() {
        let count = units::count(mismatches.count, "sector");
        let lbas = mismatches.lines(NAMED, |it| it.lba.to_string()).join(", ");
        // A sector whose write failed reads back wrong, and there is nothing silent in that.
        let write = failed_commands.first.iter().find(|it| it.direction == Direction::Write);
        breaches.push((
            write.map_or(Cause::SilentCorruption, |write| write.cause),
            format!("{count} read back wrong, at LBA {lbas} ({})", first.problem),
        ));
    }
    breaches
}

fn of_latency(
    measured: &Measurement,
    limits: &LoadLimits,
    doubt: Doubt,
) -> Vec<(Percentile, String)> {
    let Measurement { direction, commands, .. } = measured;
    let mut breaches = Vec::new();
    for (index, (&(percentile, limit), &over)) in
        limits.latency.iter().zip(&measured.over_limit).enumerate()
    {
        let excused = measured.in_doubt.get(index).filter(|_| doubt == Doubt::ForTheDrive);
        if over.saturating_sub(*excused.unwrap_or(&0)) > percentile.allowance(*commands) {
            let [limit, longest] =
                [limit, Duration::from_nanos(measured.max_latency_ns)].map(units::latency);
            breaches.push((percentile, format!(
                "the {percentile} {direction} latency is over {limit}: {over} of {commands} commands took longer, up to {longest}"
            )));
        }
    }
    breaches
}

fn of_speed(measured: &Measurement, limits: &LoadLimits, doubt: Doubt) -> Vec<(Cause, String)> {
    let slow = of_latency(measured, limits, doubt).into_iter();
    let mut breaches: Vec<_> = slow.map(|(_, message)| (Cause::Latency, message)).collect();
    let Measurement { direction, seconds, host_stalled_seconds, .. } = measured;
    // The drive can have worked only while the host did.
    let share = match doubt {
        Doubt::ForTheDrive if *host_stalled_seconds > 0.0 => 1.0 - host_stalled_seconds / seconds,
        _ => 1.0,
    };
    let (rate, iops) = (measured.bytes_per_second(), measured.iops());
    if let Some(least) = limits.bytes_per_second.filter(|&least| rate < least as f64 * share) {
        let [rate, least] = [rate, least as f64].map(units::rate);
        breaches.push((Cause::Rate, format!("the {direction} rate, {rate}, is below {least}")));
    }
    if let Some(least) = limits.iops.filter(|&least| iops < least as f64 * share) {
        breaches.push((Cause::Rate, format!("{} {direction} IOPS is below {least}", iops as u64)));
    }
    breaches
}

fn summary(measured: &Measurement) -> String {
    format!(
        "{} {} at {}, {} IOPS",
        measured.direction,
        units::capacity(measured.bytes),
        units::rate(measured.bytes_per_second()),
        units::grouped(measured.iops() as u64),
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plan::{Action, Plan};

    #[test]
    fn p99_allows_one_slow_command_in_a_hundred() {
        let text = "[[step]]\nkind = 'scan'\nmax-latency = { p99 = '1ms' }";
        let plan = Plan::parse("", text).unwrap();
        let Action::Scan(sweep) = &plan.steps[0].action else { panic!() };
        for (slow, passes) in [(10, true), (11, false)] {
            let mut measured = Measurement::default();
            measured.count(1_000_000, 1000 - slow, &[1_000_000]);
            measured.count(1_000_001, slow, &[1_000_000]);
            assert_eq!(of_speed(&measured, &sweep.limits, Doubt::Ignored).is_empty(), passes);
        }
    }
}
