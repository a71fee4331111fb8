//! A log with its layout taken out.
//!
//! Mail, terminals and web pages break lines anywhere, quote them, indent them and join them.
//! Without any white space, a message reads the same after all of those.

/// More than any name, and little enough that a log on one line stays quick to read.
const MOST: usize = 100;

/// Visible ASCII in lower case, and where each word and line began.
#[derive(Debug, Default)]
pub struct Squeezed {
    text: String,
    /// For each byte, whether a word starts there.
    starts: Vec<bool>,
    line_ends: Vec<usize>,
}

impl Squeezed {
    pub fn new(log: &str) -> Self {
        let mut this = Self::default();
        // Mail that was never decoded has `=3D` for `=`, and `=` where it broke a line.
        let is_encoded = log.contains("=3D0x");
        let mut is_start = true;
        for line in log.lines() {
            let broken = line.strip_suffix('=').filter(|_| is_encoded);
            let decoded =
                is_encoded.then(|| broken.unwrap_or(line).replace("=20", " ").replace("=3D", "="));
            let line = decoded.as_deref().unwrap_or(line);
            is_start |= line.starts_with(char::is_whitespace);
            let mut chars =
                line.trim_start_matches(|c: char| c == '>' || c.is_whitespace()).chars();
            while let Some(c) = chars.next() {
                if c == '\x1b' {
                    chars.find(char::is_ascii_alphabetic);
                } else if c.is_ascii_graphic() {
                    this.text.push(c.to_ascii_lowercase());
                    this.starts.push(std::mem::take(&mut is_start));
                } else {
                    is_start |= c.is_whitespace();
                }
            }
            is_start |= broken.is_none();
            this.line_ends.push(this.text.len());
        }
        this
    }

    pub fn from(&self, offset: usize) -> &str {
        self.text.get(offset..).unwrap_or_default()
    }

    /// The two bytes at this offset, or zeroes. This runs for each byte of a log.
    pub fn pair(&self, offset: usize) -> [u8; 2] {
        let bytes = self.text.as_bytes();
        if offset + 1 < bytes.len() { [bytes[offset], bytes[offset + 1]] } else { [0; 2] }
    }

    pub fn len(&self) -> usize {
        self.text.len()
    }

    pub fn between(&self, start: usize, end: usize) -> &str {
        self.text.get(start..end.min(self.len())).unwrap_or_default()
    }

    pub fn starts_word(&self, offset: usize) -> bool {
        self.starts.get(offset) == Some(&true)
    }

    pub fn starts_line(&self, offset: usize) -> bool {
        offset == 0 || self.line_ends.binary_search(&offset).is_ok()
    }

    /// Whether a name could start here.
    pub fn is_boundary(&self, offset: usize) -> bool {
        let before = self.text.as_bytes().get(offset.wrapping_sub(1));
        self.starts_word(offset) || !before.is_some_and(u8::is_ascii_alphanumeric)
    }

    /// The words from this offset on, across lines. A very long one comes in pieces.
    pub fn words(&self, mut offset: usize) -> impl Iterator<Item = &str> {
        std::iter::from_fn(move || {
            let start = offset;
            offset =
                (start + 1..start + MOST).find(|&at| self.starts_word(at)).unwrap_or(start + MOST);
            Some(self.between(start, offset)).filter(|word| !word.is_empty())
        })
    }

    /// The words before this offset, nearest first.
    pub fn words_before(&self, mut offset: usize) -> impl Iterator<Item = &str> {
        std::iter::from_fn(move || {
            let end = offset;
            offset = (end.saturating_sub(MOST)..end).rfind(|&at| self.starts_word(at))?;
            Some(self.between(offset, end))
        })
    }

    pub fn rest_of_line(&self, offset: usize) -> &str {
        let end = self.line_ends.get(self.line_ends.partition_point(|&end| end < offset));
        self.between(offset, end.map_or(offset, |&end| end.min(offset + MOST)))
    }

    /// Where `text` ends, if it stands at this offset.
    pub fn after(&self, offset: usize, text: &str) -> Option<usize> {
        self.from(offset).starts_with(text).then_some(offset + text.len())
    }

    /// Whether a space came before this offset, or else a line break if those count.
    pub fn is_parted(&self, offset: usize, by_lines: bool) -> bool {
        self.starts_word(offset) && (by_lines || !self.starts_line(offset))
    }

    /// The number, from 1, of the line that holds this offset.
    pub fn line_number(&self, offset: usize) -> usize {
        self.line_ends.partition_point(|&end| end <= offset) + 1
    }
}

/// A match of a pattern. A field that it lacks is empty.
#[derive(Debug)]
pub struct Found<'a> {
    pub log: &'a Squeezed,
    pub fields: Vec<&'a str>,
    pub start: usize,
    pub end: usize,
    /// What stands between the name of the port or disk and the match.
    pub lead: &'a str,
}

impl<'a> Found<'a> {
    pub fn text(&self, field: usize) -> &'a str {
        self.fields.get(field).copied().unwrap_or_default()
    }

    pub fn hex<T: TryFrom<u64>>(&self, field: usize) -> Option<T> {
        u64::from_str_radix(self.text(field), 16).ok()?.try_into().ok()
    }

    pub fn number<T: std::str::FromStr>(&self, field: usize) -> Option<T> {
        self.text(field).parse().ok()
    }

    pub fn whole(&self) -> &'a str {
        self.log.between(self.start, self.end)
    }

    pub fn rest_of_line(&self) -> &'a str {
        self.log.rest_of_line(self.end)
    }

    /// The letters and digits that follow, for a name that has no end of its own.
    pub fn following(&self) -> String {
        letters(self.log.between(self.end, self.end + MOST)).collect()
    }

    /// The bytes that follow, in hex and with spaces between.
    pub fn bytes(&self) -> Vec<u8> {
        self.log.words(self.end).take(MOST).map_while(byte).collect()
    }

    /// A decimal field, unless a pager or an editor has cut the line there.
    pub fn uncut(&self, field: usize) -> Option<u64> {
        let is_cut = [">", "$", "..."].iter().any(|mark| self.rest_of_line().starts_with(mark));
        self.number(field).filter(|_| !is_cut)
    }
}

pub fn byte(word: &str) -> Option<u8> {
    u8::from_str_radix(word, 16).ok().filter(|_| word.len() == 2)
}

pub fn letters(text: &str) -> impl Iterator<Item = char> {
    text.chars().filter(char::is_ascii_alphanumeric).map(|c| c.to_ascii_lowercase())
}
