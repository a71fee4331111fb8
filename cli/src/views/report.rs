//! A verdict, and a snapshot as a report.

use uahci_health::{Content, Outcome, Section, Severity, Snapshot, Verdict, Vitals};
use uahci_text::units;

use super::pages::{self, Detail};
use crate::terminal::output::pushln;
use crate::terminal::style;

/// The verdict, then every page.
pub fn text(snapshot: &Snapshot) -> String {
    let mut text = verdict(&snapshot.verdict());
    text.extend(vitals(&snapshot.vitals()).map(|line| format!("Status: {line}\n")));
    let sections = snapshot.sections();
    // An older log says nothing that its extended form does not, unless it is damaged or that
    // is empty.
    let is_dispensable = |section: &Section| {
        let older = section.content();
        let mut forms = sections.iter().map(Section::content);
        let covers = |it: &Content| it.has_entries() || !older.has_entries();
        match older {
            _ if !section.warnings().is_empty() => false,
            Content::Errors(_, None) => {
                forms.any(|it| matches!(it, Content::Errors(_, Some(_))) && covers(it))
            }
            Content::SelfTests(_, None) => {
                forms.any(|it| matches!(it, Content::SelfTests(_, Some(_))) && covers(it))
            }
            Content::InternalStatus(header, _) => !header.saved_data_available(),
            _ => false,
        }
    };
    let shown = sections.iter().filter(|section| !is_dispensable(section));
    text + "\n" + &pages::text(shown, Detail::Brief)
}

/// The result on one line, and under it the findings, worst first.
pub fn verdict(verdict: &Verdict) -> String {
    let result = verdict.outcome().to_string().to_uppercase();
    let result = match (verdict.outcome(), verdict.findings(Severity::Warning).count() as u64) {
        (Outcome::Passed, 0) => style::good(result),
        (Outcome::Passed, count) => {
            style::warning(format_args!("{result}, with {}", units::count(count, "warning")))
        }
        (Outcome::Unknown, _) => style::warning(result),
        _ => style::bad(result),
    };
    let mut text = format!("Health: {result}\n");
    for (severity, label) in [
        (Severity::Failure, style::bad("failure")),
        (Severity::Warning, style::warning("warning")),
        (Severity::Note, style::heading("note   ")),
    ] {
        for finding in verdict.findings(severity) {
            pushln!(text, "  {label}  {}.", finding.replace(". ", ".\n           "));
        }
    }
    text
}

fn vitals(vitals: &Vitals) -> Option<String> {
    const HOURS_A_YEAR: f64 = 8766.0;
    let age = vitals.hours.as_ref().map(|it| {
        let hours = units::count(it.value(), "hour");
        match it.value() as f64 / HOURS_A_YEAR {
            _ if it.is_uncertain() => format!("on for {hours} (uncertain)"),
            years @ 1.0.. => format!("on for {hours} ({years:.1} years)"),
            _ => format!("on for {hours}"),
        }
    });
    let hedge = |uncertain| if uncertain { " (uncertain)" } else { "" };
    pages::known([
        vitals.temperature.as_ref().map(|it| units::celsius(it.value()) + hedge(it.is_uncertain())),
        age,
        vitals.power_cycles.as_ref().map(|it| units::count(it.value(), "power cycle")),
        vitals.wear.as_ref().map(|it| format!("{}% worn{}", it.value(), hedge(it.is_uncertain()))),
    ])
}

/// Whatever a drive sends, showing it neither panics nor puts a control character on the terminal.
#[cfg(any(test, feature = "fuzzing"))]
pub fn check(snapshot: &Snapshot, sections: &[Section]) {
    let text = text(snapshot) + &pages::text(sections, Detail::Full);
    assert!(style::is_harmless(&text), "{text:?}");
    for json in [snapshot.report(), uahci_health::Document::new(sections)] {
        assert!(serde_json::to_value(json).is_ok_and(|json| json.is_object()));
    }
}

#[cfg(test)]
mod tests {
    use uahci::ata::LogAddress;
    use uahci_health::fuzzing::{random_excerpt, random_snapshot, report_pages};

    #[test]
    fn any_pages_make_a_report_that_cannot_steer_a_terminal() {
        for seed in 0..300 {
            let snapshot = random_snapshot(seed);
            super::check(&snapshot, &[]);
            let json = serde_json::to_value(snapshot.report()).unwrap();
            for key in ["model_name", "serial_number", "firmware_version"] {
                let string = json[key].as_str().unwrap();
                assert!(!string.contains(char::is_control), "seed {seed}: {string:?}");
            }
        }
    }

    #[test]
    fn any_log_can_be_shown() {
        let addresses = [0, 1, 3, 4, 6, 7, 0x0c, 0x10, 0x11, 0x24, 0x25, 0x30, 0xa0, 0xe0];
        for (address, seed) in addresses.map(LogAddress).into_iter().cycle().zip(0..1400) {
            super::check(&report_pages(&[]), &random_excerpt(address, seed));
        }
    }
}
