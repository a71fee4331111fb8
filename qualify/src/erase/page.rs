//! `certificate.html`: one page to print and sign.

use maud::{Markup, PreEscaped, html};

use super::Certificate;
use super::certificate::{Content, Coverage};
use crate::page::page;

const PRINTING: &str = "body { max-width: 48rem; } th { width: 13rem; border-bottom-color: #e4e6ea; } \
    .blank td { height: 1.5rem; border-bottom-color: #8a8f98; } \
    @media print { body { margin: 0; font-size: 9pt; } th, td { padding-block: 0.1rem; } }";
const ABOUT_THE_MEDIA: [&str; 6] = [
    "Manufacturer",
    "Asset number",
    "Media source",
    "Prior confidentiality",
    "Later confidentiality",
    "Destination",
];
const ABOUT_A_PERSON: [&str; 4] = ["Name and title", "Date and place", "Contact", "Signature"];

pub fn render(it: &Certificate) -> String {
    let title = if it.passed() { "Certificate of erasure" } else { "This drive is NOT certified" };
    let mut facts = it.summary();
    facts.extend([
        ("Firmware", it.media.firmware_version.clone()),
        ("WWN", it.media.wwn.clone().unwrap_or("none".into())),
        ("Media type", it.media.media_type.into()),
        ("Tool", format!("{} {}", it.tool.name, it.tool.version)),
        ("Started", it.started.clone()),
        ("Finished", it.finished.clone().unwrap_or("not yet".into())),
    ]);
    let place = [("target", it.target.as_str())].into_iter().chain(it.origin.parts());
    let place: Vec<_> = place.map(|(key, value)| format!("{key} {value}")).collect();
    let body = html! {
        h1 { (title) " " span class={ "badge " (it.result()) } { (it.result()) } }
        p.about { (place.join(", ")) }
        @if it.simulated {
            p.notice { "This drive is simulated. Nothing here is about hardware." }
        }
        @if let Some((reason, way_out)) = it.problem() {
            p.notice { "Why: " (reason) "." br; "What to do: " (way_out) "." }
        }
        table {
            @for (label, value) in &facts { tr { th { (label) } td { (value) } } }
            @for note in &it.notes { tr { th { "Note" } td { (note) } } }
        }
        @if it.passed() {
            p.detail { (limits(it)) }
            table.blank { @for label in ABOUT_THE_MEDIA { tr { th { (label) } td {} } } }
            table.blank {
                tr { th {} th { "Verified by" } th { "Validated by" } }
                @for label in ABOUT_A_PERSON { tr { th { (label) } td {} td {} } }
            }
        }
    };
    let title = format!("{title}: {}", it.media.serial_number);
    page(&title, html! { style { (PreEscaped(PRINTING)) } }, body)
}

/// What the certificate does not show.
fn limits(it: &Certificate) -> Markup {
    let verification = it.verification.as_ref();
    html! {
        "Clear and purge are meant as in NIST SP 800-88. No conformance to that or to IEEE 2883 is "
        "claimed. Spare and reallocated sectors cannot be read, so a purge rests on the drive's word."
        @if verification.is_some_and(|it| it.coverage == Coverage::Sample) {
            " The sectors outside the sample were not read."
        }
        @if verification.is_some_and(|it| it.content == Some(Content::Noise)) {
            " Noise cannot be told from compressed or encrypted data, so only the markers show that "
            "the key has changed."
        }
    }
}
