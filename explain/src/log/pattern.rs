//! Patterns that read like the format strings that printed the messages.
//!
//! Case and white space do not count, and ` | ` parts alternatives. `%x` is a hex number, `%d` a
//! decimal one, `%w` a word, `%t` a task file and `%s` anything short. `%8x` has just that length.

use super::squeeze::{Found, Squeezed};

/// The longest field, which bounds the work at each place in a log.
const LONGEST: usize = 90;

#[derive(Debug)]
pub struct Pattern {
    start: String,
    /// Each field's kind and fixed length, and the text after it.
    fields: Vec<(u8, Option<usize>, String)>,
}

impl Pattern {
    pub fn new(format: &str) -> Self {
        let format = format.replace(' ', "").to_ascii_lowercase();
        let mut parts = format.split('%');
        let start = parts.next().unwrap_or_default().into();
        let field = |part: &str| {
            let (width, rest) = part.split_at(part.find(|c: char| !c.is_ascii_digit())?);
            Some((rest.bytes().next()?, width.parse().ok(), rest.get(1..)?.into()))
        };
        Self { start, fields: parts.filter_map(field).collect() }
    }

    pub fn at<'a>(&self, log: &'a Squeezed, offset: usize) -> Option<Found<'a>> {
        let (from, mut fields) = (log.after(offset, &self.start)?, Vec::new());
        let end = self.fit(log, from, &mut fields)?;
        Some(Found { log, fields, start: offset, end, lead: "" })
    }

    fn fit<'a>(&self, log: &'a Squeezed, from: usize, fields: &mut Vec<&'a str>) -> Option<usize> {
        let Some((kind, width, text)) = self.fields.get(fields.len()) else { return Some(from) };
        let is_last = text.is_empty() && fields.len() + 1 == self.fields.len();
        let belongs = |(offset, byte): &(usize, u8)| {
            // A line may break inside a number, which only the text after it can show.
            let is_parted = width.is_none() && *offset > from && log.is_parted(*offset, is_last);
            match kind {
                b'x' => byte.is_ascii_hexdigit() && !is_parted,
                b'd' => byte.is_ascii_digit() && !is_parted,
                b'w' => (byte.is_ascii_alphanumeric() || b"_-".contains(byte)) && !is_parted,
                b't' => byte.is_ascii_hexdigit() || b":/".contains(byte),
                _ => true,
            }
        };
        let rest = log.from(from);
        let most = (from..).zip(rest.bytes()).take(width.unwrap_or(LONGEST)).take_while(belongs);
        let mut lengths = width.unwrap_or((*kind != b's').into())..=most.count();
        let attempt = |length| {
            let next = log.after(from + length, text)?;
            fields.push(rest.get(..length)?);
            self.fit(log, next, fields).or_else(|| fields.pop().and(None))
        };
        if *kind == b's' { lengths.find_map(attempt) } else { lengths.rev().find_map(attempt) }
    }
}

/// Patterns by their first two bytes, so that most places in a log need no try at all.
#[derive(Debug)]
pub struct Index<T> {
    entries: Vec<(Pattern, T)>,
    by_start: Vec<Vec<usize>>,
}

impl<T> Default for Index<T> {
    fn default() -> Self {
        Self { entries: Vec::new(), by_start: vec![Vec::new(); 1 << 14] }
    }
}

impl<T> Index<T> {
    pub fn add(&mut self, pattern: Pattern, value: T) {
        let slots = match *pattern.start.as_bytes() {
            [first, second, ..] => slot(first, second)..=slot(first, second),
            [first] => slot(first, 0)..=slot(first, 0x7F),
            [] => 0..=slot(0x7F, 0x7F),
        };
        slots.for_each(|slot| self.by_start[slot].push(self.entries.len()));
        self.entries.push((pattern, value));
    }

    /// Whether any may match where a log has these two bytes.
    pub fn knows(&self, [first, second]: [u8; 2]) -> bool {
        !self.by_start[slot(first, second)].is_empty()
    }

    /// Those that may match at this offset, in the order of their adding.
    pub fn at(&self, log: &Squeezed, offset: usize) -> impl Iterator<Item = &(Pattern, T)> {
        let [first, second] = log.pair(offset);
        self.by_start[slot(first, second)].iter().map(|&index| &self.entries[index])
    }
}

fn slot(first: u8, second: u8) -> usize {
    usize::from(first & 0x7F) << 7 | usize::from(second & 0x7F)
}
