//! Colours by meaning. [`crate::terminal::output`] strips them unless it writes to a terminal that wants them.

use std::fmt::Display;

use anstream::adapter::strip_str;
use anstyle::{AnsiColor, Style};
pub use uahci_text::printable;
use unicode_width::UnicodeWidthStr;

pub fn good(text: impl Display) -> String {
    paint(AnsiColor::Green.on_default().bold(), text)
}

pub fn warning(text: impl Display) -> String {
    paint(AnsiColor::Yellow.on_default().bold(), text)
}

pub fn bad(text: impl Display) -> String {
    paint(AnsiColor::Red.on_default().bold(), text)
}

pub fn heading(text: impl Display) -> String {
    paint(Style::new().bold(), text)
}

pub fn dim(text: impl Display) -> String {
    paint(Style::new().dimmed(), text)
}

/// The text without its colours.
pub fn strip(text: &str) -> String {
    let strip = |line: &str| if is_plain(line) { line.into() } else { strip_str(line).to_string() };
    text.split('\n').map(strip).collect::<Vec<_>>().join("\n")
}

/// The columns that a line takes.
pub fn width(line: &str) -> usize {
    if is_plain(line) { line.len() } else { strip_str(line).map(UnicodeWidthStr::width).sum() }
}

/// Whether it is all printable ASCII, and so can be spared the parser of escapes. That is not
/// optimised, and takes some 1,000 instructions a byte; nor is this, so it has no iterator.
fn is_plain(text: &str) -> bool {
    let mut rest = text.as_bytes();
    while let [b' '..=b'~', tail @ ..] = rest {
        rest = tail;
    }
    rest.is_empty()
}

/// Whether the only control characters are line breaks and the colours above.
#[cfg(any(test, feature = "fuzzing"))]
pub fn is_harmless(text: &str) -> bool {
    let styles = ["\x1b[0m", "\x1b[1m", "\x1b[2m", "\x1b[31m", "\x1b[32m", "\x1b[33m"];
    let plain = styles.iter().fold(text.to_owned(), |text, style| text.replace(style, ""));
    !plain.chars().any(|c| c.is_control() && c != '\n')
}

fn paint(style: Style, text: impl Display) -> String {
    format!("{style}{text}{style:#}")
}

#[test]
fn stripping_leaves_all_but_colours_and_controls() {
    let text = format!("a ~\n\n{} 36 °C\x7f\nb\x07\tc\n", bad("x\ny"));
    assert_eq!(strip(&text), "a ~\n\nx\ny 36 °C\nb\tc\n");
}
