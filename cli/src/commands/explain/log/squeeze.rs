//! A log with its layout taken out.
//!
//! Mail, terminals and web pages break lines anywhere, quote them, indent them and join them.
//! Without any white space, a message reads the same after all of those.

/// Visible ASCII in lower case, and where each line began.
#[derive(Debug)]
pub struct Squeezed {
    text: String,
    line_ends: Vec<usize>,
}

impl Squeezed {
    pub fn new(log: &str) -> Self {
        let mut text = String::with_capacity(log.len());
        let mut line_ends = Vec::new();
        for line in log.lines() {
            let unquoted = line.trim_start_matches(|c: char| c == '>' || c.is_whitespace());
            let uncoloured = anstream::adapter::strip_str(unquoted).flat_map(str::chars);
            text.extend(uncoloured.filter(char::is_ascii_graphic).map(|c| c.to_ascii_lowercase()));
            line_ends.push(text.len());
        }
        Self { text, line_ends }
    }

    pub fn as_str(&self) -> &str {
        &self.text
    }

    /// The number, from 1, of the line that holds this offset.
    pub fn line_number(&self, offset: usize) -> usize {
        self.line_ends.partition_point(|&end| end <= offset) + 1
    }

    /// From this offset to the end of its line, for a value that has no end of its own.
    pub fn rest_of_line(&self, offset: usize) -> &str {
        /// More than any name, and little enough that a log on one line stays quick to read.
        const MOST: usize = 80;
        let end = self.line_ends.get(self.line_number(offset) - 1);
        end.and_then(|&end| self.text.get(offset..end.min(offset + MOST))).unwrap_or_default()
    }
}
