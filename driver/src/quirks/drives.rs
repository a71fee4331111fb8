//! Drives, by model and firmware.
//!
//! Those with broken link power management need no entry: it is turned off for all.

use std::fmt;

use DriveQuirk::*;
use uahci_ata::Identify;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum DriveQuirk {
    NoLogDma,
    NoLogDirectory,
    NoQueuedTrim,
    SmallTrim,
    NoTrim,
    NoNcq,
    NoNcqOnAti,
    Max1024Sectors,
    NoTemperatureUnderLoad,
}

impl fmt::Display for DriveQuirk {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            NoLogDma => "READ LOG DMA EXT does not work",
            NoLogDirectory => "reading the log directory hangs the drive",
            NoQueuedTrim => "queued TRIM can destroy data",
            SmallTrim => "a TRIM may cover 128 MiB at most",
            NoTrim => "TRIM can destroy data",
            NoNcq => "NCQ does not work",
            NoNcqOnAti => "NCQ does not work on ATI controllers",
            Max1024Sectors => "a command may move 1024 sectors at most",
            NoTemperatureUnderLoad => "reading SCT Status under write load can freeze the drive",
        })
    }
}

/// Models, firmware versions and their quirks. `*` stands for any text. The first fit counts.
static TABLE: &[(&[&str], &[&str], &[DriveQuirk])] = &[
    (&["Samsung SSD 840 EVO*"], ANY, &[NoLogDma, NoQueuedTrim]),
    (&["Samsung SSD 840*", "Samsung SSD 850*"], ANY, &[NoQueuedTrim]),
    (&["Samsung SSD 860*", "Samsung SSD 870*", "SAMSUNG*MZ7LH*"], ANY, &[NoQueuedTrim, NoNcqOnAti]),
    (&["Micron_M500_*", "Crucial_CT*M500*", "FCCT*M500*"], ANY, &[NoQueuedTrim]),
    (&["Micron_M510_*", "Micron_M550_*", "Micron_M500IT_*"], &["MU01"], &[NoQueuedTrim]),
    (&["Crucial_CT*M550*", "Crucial_CT*MX100*"], &["MU01"], &[NoQueuedTrim]),
    (&["SanDisk SD7*", "SanDisk SD8*", "SanDisk SD9*"], ANY, &[SmallTrim]),
    (&["SuperSSpeed S238*", "M88V29*"], ANY, &[NoTrim]),
    (
        &["ST31500341AS", "ST31000333AS", "ST3640*23AS", "ST3320*13AS"],
        &["SD15", "SD16", "SD17", "SD18", "SD19"],
        &[NoNcq],
    ),
    (&["Maxtor *"], &["BANC*"], &[NoNcq]),
    (&["ST380013AS"], &["3.20"], &[Max1024Sectors]),
    (&["LITEON CX1-JB*", "LITEON EP1-*"], ANY, &[Max1024Sectors]),
    // The second is Intel's 710.
    (&["SATADOM-ML 3ME", "INTEL SSDSA2BZ*G3"], ANY, &[NoLogDirectory]),
    (&["TOSHIBA DT01ACA*"], ANY, &[NoTemperatureUnderLoad]),
];

const ANY: &[&str] = &["*"];

/// The quirks of one drive.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct DriveQuirks(pub(crate) &'static [DriveQuirk]);

impl DriveQuirks {
    pub(crate) fn of(identity: &Identify) -> Self {
        let any = |patterns: &[&str], text| patterns.iter().any(|pattern| fits(pattern, text));
        let row = TABLE.iter().find(|(models, firmwares, _)| {
            any(models, identity.model()) && any(firmwares, identity.firmware())
        });
        Self(row.map_or(&[], |(_, _, quirks)| quirks))
    }

    pub(crate) fn has(self, quirk: DriveQuirk) -> bool {
        self.0.contains(&quirk)
    }
}

fn fits(pattern: &str, text: &str) -> bool {
    let Some((start, rest)) = pattern.split_once('*') else {
        return pattern == text;
    };
    text.strip_prefix(start).is_some_and(|text| {
        (0..=text.len()).filter_map(|skip| text.get(skip..)).any(|tail| fits(rest, tail))
    })
}

#[cfg(test)]
mod tests {
    use super::fits;

    #[test]
    fn a_star_stands_for_any_text_and_the_rest_must_match_whole() {
        assert!(fits("Crucial_CT*M500*", "Crucial_CT240M500SSD1"));
        assert!(fits("ST3640*23AS", "ST3640323AS"));
        assert!(fits("*", ""));
        assert!(!fits("Crucial_CT*M500*", "Crucial_CT250MX200SSD1"));
        assert!(!fits("ST380013AS", "ST380013ASQ"));
        assert!(!fits("ST3640*23AS", "ST3640323AS2"));
    }
}
