//! What a snapshot says about a drive's health.

use uahci::ata::erase::{SanitizeState, SanitizeStatus};
use uahci::ata::log::{PendingDefects, SelfTestEntry};
use uahci::ata::smart::{Failure, SelfTestOutcome};
use uahci::ata::{Feature, LogAddress};
use uahci_text::units;

use super::{Severity, Snapshot, Verdict};
use crate::guard::WRITE_SAME;
use crate::{Attribute, Content, Reading, Role, Vitals, sanitize};

const END_TO_END_ERRORS: u8 = 184;
const CHECK_THE_CABLE: &str = ". If it grows, check the cable";

impl Snapshot {
    /// Whether the drive is sound, and the reasons.
    pub fn verdict(&self) -> Verdict {
        let mut verdict = Verdict::new(self.smart_passed().is_some());
        match &self.fault {
            Some(fault) => verdict.add(Severity::Failure, fault.finding()),
            None => self.failures().for_each(|failure| verdict.add_failed_command(failure)),
        }
        self.judge_smart(&mut verdict);
        let vitals = self.vitals();
        for attribute in self.attributes() {
            judge_attribute(&attribute, &vitals, &mut verdict);
        }
        self.judge_statistics(&vitals, &mut verdict);
        self.judge_logs(&vitals, &mut verdict);
        self.judge_condition(&vitals, &mut verdict);
        self.judge_erasure(&mut verdict);
        self.judge_knowledge(&vitals, &mut verdict);
        self.judge_pages(&mut verdict);
        verdict
    }

    /// A damaged page may hide the very failure that is looked for in it.
    fn judge_pages(&self, verdict: &mut Verdict) {
        for section in self.sections() {
            if let Content::Smart(_) | Content::Errors(..) | Content::SelfTests(..) =
                section.content()
            {
                for doubt in section.warnings() {
                    verdict.warn(format_args!("The verdict rests on a damaged page: {doubt}"));
                }
            }
        }
    }

    fn judge_smart(&self, verdict: &mut Verdict) {
        let (severity, finding) = match (self.smart_passed(), self.identity.smart()) {
            (Some(true), _) => return,
            (Some(false), _) => {
                (Severity::Failure, "By SMART, the drive expects to fail. Copy its data now")
            }
            _ if self.fault.is_some() => return,
            _ if self.identity.is_atapi() => {
                (Severity::Note, "This is an ATAPI device, which uahci does not support")
            }
            (None, Feature::Unsupported) => (Severity::Note, "The drive does not support SMART"),
            (None, Feature::Disabled) => (
                Severity::Note,
                "SMART is disabled. To enable it: \
                 `uahci raw TARGET --command b0h --feature d8h --lba c24f00h`",
            ),
            (None, Feature::Enabled) => (Severity::Note, "The drive gave no SMART verdict"),
        };
        verdict.add(severity, finding);
    }

    /// Faults that no attribute has told of.
    fn judge_statistics(&self, vitals: &Vitals, verdict: &mut Verdict) {
        let is_listed = self.listed_defects() != 0;
        for (role, noun, advice) in [
            (Role::Reallocated, "reallocated sector", ""),
            (Role::Pending, "pending sector", ""),
            (Role::Uncorrectable, "uncorrectable error", ""),
            (Role::CrcErrors, "interface CRC error", CHECK_THE_CABLE),
        ] {
            let is_told = self.attributes().iter().any(|it| it.role() == Some(role))
                || (role == Role::Pending && is_listed);
            if let Some(count @ 1..) = vitals.faults(role).map(Reading::value).filter(|_| !is_told)
            {
                let faults = units::count(count, noun);
                verdict.warn(format_args!("The drive's statistics count {faults}{advice}"));
            }
        }
    }

    fn judge_logs(&self, vitals: &Vitals, verdict: &mut Verdict) {
        let log = self.log_in_use(LogAddress::EXTENDED_SELF_TEST, LogAddress::SELF_TEST);
        let log = if let Some(Content::SelfTests(log, _)) = &log { Some(log) } else { None };
        let last = self.smart_data().map(|data| data.self_test_status());
        let failures = log.iter().flat_map(|log| log.standing_failures());
        let (noise, failures): (Vec<&SelfTestEntry>, _) =
            failures.partition(|test| is_noise(test, vitals));
        if !noise.is_empty() {
            verdict.warn(
                "The self-test log has failures of no known test, dated beyond the drive's age. \
                 Run an extended test to settle them",
            );
        }
        if let Some(test) = failures.first() {
            // Other failures leave the field unfilled.
            let is_read = test.status().outcome() == SelfTestOutcome::ReadFailure;
            let lba = test
                .failed_lba()
                .filter(|lba| (is_read || *lba != 0) && *lba < self.identity.sectors());
            let place = lba.map(|lba| format!(" at LBA {lba}")).unwrap_or_default();
            let age = units::count(test.power_on_hours().into(), "hour");
            verdict.add(
                Severity::Failure,
                format_args!("A self-test at {age} {}{place}", test.status()),
            );
        } else if let Some(status) = last.filter(|status| status.failed()) {
            verdict.warn(format_args!("The last self-test {status}"));
        }
        if let Some(status) = last.filter(|status| status.in_progress()) {
            let or_not = if self.bugs().may_have_ended(status) {
                ", or has ended: this firmware shows both alike"
            } else {
                ""
            };
            verdict.note(format_args!("A self-test is {status}{or_not}"));
        }
        let errors = self.log_in_use(LogAddress::EXTENDED_ERROR, LogAddress::SUMMARY_ERROR);
        if let Some(Content::Errors(log, _)) = errors {
            let errors = units::count(log.count().into(), "error");
            verdict.warn(format_args!("The drive has logged {errors}"));
        }
        if let count @ 1.. = self.listed_defects() {
            let sectors = units::count(count.into(), "sector");
            verdict.warn(format_args!("The drive lists {sectors} as unreadable"));
        }
        if let Some(Content::InternalStatus(header, _)) =
            self.decoded(LogAddress::CURRENT_INTERNAL_STATUS)
            && header.saved_data_available()
        {
            verdict.warn(
                "Saved internal status data is waiting in log 25h. Keep it for the vendor: \
                 `uahci internal-status TARGET --saved --out FILE`",
            );
        }
    }

    /// The extended form of a log, or the older one if only that holds anything.
    fn log_in_use(&self, extended: LogAddress, older: LogAddress) -> Option<Content> {
        [extended, older].into_iter().filter_map(|it| self.decoded(it)).find(Content::has_entries)
    }

    fn listed_defects(&self) -> u32 {
        self.log(LogAddress::PENDING_DEFECTS).map_or(0, |log| PendingDefects::parse(log).count())
    }

    fn judge_condition(&self, vitals: &Vitals, verdict: &mut Verdict) {
        if let Some((now, limit)) = vitals.temperature.as_ref().zip(vitals.temperature_limit())
            && now.value() > limit
        {
            let [now, limit] = [now.value(), limit].map(units::celsius);
            verdict.warn(format_args!("The drive is at {now}, over its limit of {limit}"));
        }
        if let Some(used @ 100..) = vitals.wear.as_ref().map(|wear| wear.value()) {
            verdict.warn(format_args!("{used}% of the rated endurance is used up"));
        }
        if let Some(status) = self.sct_status().filter(|status| status.action_code() == WRITE_SAME)
            && status.extended_status().is_error()
        {
            let code = status.extended_status();
            verdict.warn(format_args!("The last SCT Write Same ended with {code}"));
        }
        if self.identity.security().is_some_and(|security| security.locked()) {
            verdict.warn("The drive is locked by a password");
        }
    }

    fn judge_erasure(&self, verdict: &mut Verdict) {
        match self.sanitize.map(SanitizeStatus::state) {
            Some(SanitizeState::Running(parts)) => verdict.warn(format_args!(
                "A Sanitize is erasing the drive, and is {}% done. Until it ends, the drive \
                     refuses most commands",
                sanitize::percent(parts)
            )),
            Some(SanitizeState::Failed) => verdict.add(
                Severity::Failure,
                "A Sanitize has failed. The drive refuses most commands until one succeeds: \
                 `uahci erase`",
            ),
            _ => {}
        }
        if let Some(sectors @ 1..) = self.hidden.map(|hidden| hidden.sectors()) {
            let sectors = units::count(sectors, "sector");
            verdict.note(format_args!("The drive hides {sectors} at its end"));
        }
    }

    /// What the drive database adds, and what stays uncertain.
    fn judge_knowledge(&self, vitals: &Vitals, verdict: &mut Verdict) {
        if let Some(warning) = self.presets.as_ref().and_then(|presets| presets.warning.as_ref()) {
            let warning = warning.trim_end_matches('.');
            verdict.warn(format_args!("The drive database says of this model. {warning}"));
        }
        for problem in self.presets.iter().flat_map(|presets| &presets.problems) {
            verdict.note(format_args!(
                "Part of the drive database was not understood, and is left out: {problem}"
            ));
        }
        if self.bugs().directory_hangs {
            verdict.note(
                "Reading the log directory can hang this drive. The logs that only it lists were \
                 not read",
            );
        }
        for (subject, doubt) in [
            ("age", vitals.hours.as_ref().and_then(|it| it.doubt())),
            ("temperature", vitals.temperature.as_ref().and_then(|it| it.doubt())),
            ("wear", vitals.wear.as_ref().and_then(|it| it.doubt())),
            (
                "wear",
                vitals
                    .wear_is_unsupported
                    .then_some("its statistic says 255%, as on drives that do not keep it"),
            ),
        ] {
            doubt.inspect(|doubt| {
                verdict.note(format_args!("The drive's {subject} is uncertain: {doubt}"))
            });
        }
    }
}

/// Some firmware fills the log with other data.
fn is_noise(test: &SelfTestEntry, vitals: &Vitals) -> bool {
    const LAST_KNOWN_TEST: u8 = 4;
    let age = vitals.hours.as_ref().filter(|it| !it.is_uncertain()).map(Reading::value);
    test.test_code() & 0x7f > LAST_KNOWN_TEST
        && age.is_some_and(|hours| u64::from(test.power_on_hours()) > hours + 24)
}

fn judge_attribute(attribute: &Attribute, vitals: &Vitals, verdict: &mut Verdict) {
    let (id, entry) = (attribute.id(), attribute.entry());
    let name = format!("Attribute {id} ({})", attribute.name());
    let limit = entry.threshold().unwrap_or_default();
    let counts_faults = attribute.role().is_some_and(Role::counts_faults);
    let (severity, state) = match (attribute.failure(), attribute.temperature()) {
        (None, _) if counts_faults => return judge_count(attribute, &name, vitals, verdict),
        (None, _) => return,
        (Some(Failure::Now), _) if entry.flags().prefailure() => {
            (Severity::Failure, "is failing".into())
        }
        (Some(Failure::Now), Some(now @ 1..)) => {
            (Severity::Warning, format!("is too hot now, at {}", units::celsius(now)))
        }
        (Some(Failure::Now), heat)
            if heat.is_some() || counts_faults || id == END_TO_END_ERRORS =>
        {
            (Severity::Warning, "has reached its limit".into())
        }
        (Some(Failure::Now), _) => (Severity::Warning, "is worn out".into()),
        (Some(Failure::Past), Some(_)) => (Severity::Warning, "has been too hot before".into()),
        (Some(Failure::Past), None) => (Severity::Warning, "has failed before".into()),
    };
    let (which, value) = match attribute.failure() {
        Some(Failure::Past) => ("worst", entry.worst()),
        _ => ("value", entry.value()),
    };
    verdict.add(severity, format_args!("{name} {state}: {which} {value}, limit {limit}"));
}

fn judge_count(attribute: &Attribute, name: &str, vitals: &Vitals, verdict: &mut Verdict) {
    let (count, role) = (attribute.count(), attribute.role());
    if attribute.is_packed() {
        // A statistic may have settled what it means.
        let faults = role.and_then(|role| vitals.faults(role)).map_or(0, |it| it.value());
        let severity = if faults == 0 { Severity::Note } else { Severity::Warning };
        verdict
            .add(severity, format_args!("{name} is {count:012X}h, which may hold several numbers"));
    } else if count != 0 {
        let advice = if role == Some(Role::CrcErrors) { CHECK_THE_CABLE } else { "" };
        verdict.warn(format_args!("{name} is {}{advice}", units::grouped(count)));
    }
}
