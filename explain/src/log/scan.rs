//! One pass over a log, which finds each message and whom it is about.

use std::collections::HashMap;

use super::formats::{self, Reader};
use super::message::{Located, Message, Scsi};
use super::pattern::{Index, Pattern};
use super::source::{self, LABELS, Source};
use super::squeeze::Squeezed;

/// A message that goes on without a name does so within this many bytes of it.
const REACH: usize = 250;

/// A line about a port or disk looks like an error if it has one of these.
const ALARMS: [&str; 14] = [
    "error",
    "fail",
    "timeout",
    "timedout",
    "timingout",
    "exception",
    "emask",
    "abort",
    "notready",
    "lost",
    "givingup",
    "slowtorespond",
    "misclassified",
    "offline",
];

#[derive(Clone, Copy)]
struct Format {
    read: Reader,
    /// It belongs to the last name, even with other words between.
    reaches: bool,
}

/// The messages of each host, in order. A log that names at most one host has one list.
pub fn messages(log: &str) -> Vec<(Option<String>, Vec<Located>)> {
    let log = Squeezed::new(log);
    let mut labels = Index::default();
    for (formats, read) in LABELS {
        formats.split(" | ").for_each(|format| labels.add(Pattern::new(format), read));
    }
    let (mut anywhere, mut after_label) = (Index::default(), Vec::new());
    for &(formats, read) in formats::ALL.into_iter().flatten() {
        for format in formats.split(" | ") {
            let pattern = Pattern::new(format.trim_start_matches(['@', '~']));
            let entry = Format { read, reaches: format.starts_with('~') };
            match format.starts_with('@') {
                true => after_label.push((pattern, entry)),
                false => anywhere.add(pattern, entry),
            }
        }
    }

    let mut hosts: HashMap<Option<&str>, Vec<Located>> = HashMap::new();
    let mut is_shared = false;
    let (mut host, mut label, mut offset) = (None, None::<Label>, 0);
    while offset < log.len() {
        if log.starts_word(offset)
            && let Some(name) = source::host(&log, offset, log.starts_line(offset))
            && host.replace(name).is_some_and(|last| last != name)
        {
            (label, is_shared) = (None, true);
        }
        let (pair, follows_label) =
            (log.pair(offset), matches!(&label, Some(it) if it.end == offset));
        if !follows_label && !labels.knows(pair) && !anywhere.knows(pair) {
            offset += 1;
            continue;
        }
        let named = log.is_boundary(offset).then(|| labels.at(&log, offset)).into_iter().flatten();
        let mut named = named.filter_map(|(pattern, read)| {
            let found = pattern.at(&log, offset)?;
            Some(Label { source: read(&found)?, start: offset, end: found.end })
        });
        if let Some(new) = named.next() {
            offset = new.end;
            label = Some(new);
            continue;
        }

        let near = label.as_ref().filter(|label| offset - label.end <= REACH);
        let adjacent = near.filter(|label| label.end == offset);
        let formats = adjacent.into_iter().flat_map(|_| &after_label);
        let read = formats.chain(anywhere.at(&log, offset)).find_map(|(pattern, format)| {
            let mut found = pattern.at(&log, offset)?;
            let label = if format.reaches { near } else { adjacent };
            found.lead = label.map_or("", |label| log.between(label.end, offset));
            Some(((format.read)(&found)?, label, found))
        });
        let (message, label, end, disk) = match read {
            Some((message, label, found)) => {
                let is_block = matches!(message, Message::Scsi(Scsi::IoError { .. }));
                (message, label, found.end, is_block.then(|| Source::disk(found.text(0))))
            }
            None if adjacent.is_some() && is_alarming(log.rest_of_line(offset)) => {
                (Message::Unread, adjacent, offset + 1, None)
            }
            None => {
                offset += 1;
                continue;
            }
        };
        let source = disk.or(label.map(|label| label.source.clone())).unwrap_or_default();
        let line = log.line_number(adjacent.map_or(offset, |label| label.start));
        if !source.is_ignored {
            hosts.entry(host).or_default().push(Located { line, source, message });
        }
        offset = end;
    }
    if is_shared {
        return hosts.into_iter().map(|(host, list)| (host.map(String::from), list)).collect();
    }
    // What came before the only host's first line is that host's too.
    vec![(None, [None, host].iter().filter_map(|host| hosts.remove(host)).flatten().collect())]
}

struct Label {
    source: Source,
    start: usize,
    end: usize,
}

fn is_alarming(text: &str) -> bool {
    ALARMS.iter().any(|word| text.contains(word))
}
