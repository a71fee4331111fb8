//! The fuzz targets for the files that `qualify` reads.

use uahci_text::input;

use crate::Plan;
use crate::record::{Line, Record};
use crate::reports;
use crate::run::Run;

/// A plan in any encoding.
pub fn plan(data: &[u8]) {
    if let Err(error) = Plan::parse("fuzzed", &input::decode(data)) {
        assert!(!error.to_string().chars().any(|c| c.is_control() && c != '\n'), "{error:?}");
    }
}

/// A journal, through every report. Damaged lines are passed over, to reach those after them.
pub fn journal(data: &[u8]) {
    let lines = data.split(|&byte| byte == b'\n');
    let mut lines = lines.filter_map(|line| crate::journal::parse(line).ok());
    let Some(Line { record: Record::Run(header), time, .. }) = lines.next() else { return };
    let mut run = Run::new(header, &time);
    lines.for_each(|line| run.apply(line));
    for (name, text) in reports::Subject::of(std::slice::from_ref(&run)).files() {
        assert!(!text.contains('\0'), "{name} is not text");
    }
}
