//! Reading the files that people hand over, however their editor saved them.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use crate::units;

/// Why a file could not be had.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The file could not be opened or read.
    #[error("cannot read {0}: {1}")]
    Unreadable(String, io::Error),
    /// The file holds more than this many bytes.
    #[error("{0} is larger than the limit of {limit}", limit = units::size(*.1))]
    TooLarge(String, u64),
}

/// Reads a file, or standard input for `-`, as text with `\n` line ends.
pub fn read_text(path: &Path, limit: u64) -> Result<String, Error> {
    Ok(decode(&read_bytes(path, limit)?))
}

/// Reads a file, or standard input for `-`, and refuses one of more than `limit` bytes.
pub fn read_bytes(path: &Path, limit: u64) -> Result<Vec<u8>, Error> {
    let is_stdin = path == Path::new("-");
    let name = if is_stdin { "standard input".into() } else { path.display().to_string() };
    let unreadable = |error| Error::Unreadable(name.clone(), error);
    let too_large = || Error::TooLarge(name.clone(), limit);

    let source: Box<dyn Read> = if is_stdin {
        Box::new(io::stdin())
    } else {
        let file = File::open(path).map_err(unreadable)?;
        if file.metadata().is_ok_and(|metadata| metadata.is_file() && metadata.len() > limit) {
            return Err(too_large());
        }
        Box::new(file)
    };
    let mut bytes = Vec::new();
    source.take(limit.saturating_add(1)).read_to_end(&mut bytes).map_err(unreadable)?;
    if bytes.len() as u64 > limit { Err(too_large()) } else { Ok(bytes) }
}

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark. What is neither becomes U+FFFD.
pub fn decode(bytes: &[u8]) -> String {
    let mostly = |shape: fn(&[u8]) -> bool| {
        let pairs = bytes.chunks_exact(2).take(2048);
        pairs.clone().filter(|pair| shape(pair)).count() * 2 > pairs.count()
    };
    let text = match bytes {
        [0xef, 0xbb, 0xbf, rest @ ..] => String::from_utf8_lossy(rest),
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes).into(),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes).into(),
        // Mostly-ASCII text in UTF-16 has a zero in every other byte.
        _ if mostly(|pair| matches!(pair, [1..=255, 0])) => utf16(bytes, u16::from_le_bytes).into(),
        _ if mostly(|pair| matches!(pair, [0, 1..=255])) => utf16(bytes, u16::from_be_bytes).into(),
        _ => String::from_utf8_lossy(bytes),
    };
    text.replace("\r\n", "\n").replace('\r', "\n")
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    let units = bytes.chunks(2).map(|pair| pair.try_into().map_or(0xfffd, unit));
    String::from_utf16_lossy(&Vec::from_iter(units))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_gives_the_same_text() {
        for text in ["a = 1\r\nb = \"60 °C\"\r\n", "\u{feff}a = 1\nb = \"60 °C\"\r"] {
            let little = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let big = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
            for bytes in [text.as_bytes().to_vec(), little, big] {
                assert_eq!(decode(&bytes), "a = 1\nb = \"60 °C\"\n");
            }
        }
    }

    #[test]
    fn an_endless_file_is_refused_at_the_limit() {
        let error = read_bytes(Path::new("/dev/zero"), 4096).unwrap_err();
        assert_eq!(error.to_string(), "/dev/zero is larger than the limit of 4 KiB");
    }
}
