//! Numbers, sizes, rates and times as people write them.

use std::num::IntErrorKind;
use std::time::Duration;

/// A value, or what is wrong with its text and how to write it.
pub type Parsed<T> = Result<T, String>;

/// `81`, `0x51` or `51h`, with `_` or `,` between thousands if wanted.
pub fn number<T: TryFrom<u64>>(text: &str) -> Parsed<T> {
    let text = text.trim();
    let lower = ungroup(text).to_ascii_lowercase();
    let value = match lower.strip_prefix("0x").or_else(|| lower.strip_suffix('h')) {
        Some(digits) => u64::from_str_radix(digits, 16),
        None => lower.parse(),
    };
    let too_large = || format!("{text} does not fit in {} bits", size_of::<T>() * 8);
    match value {
        Ok(value) => T::try_from(value).map_err(|_| too_large()),
        Err(error) if *error.kind() == IntErrorKind::PosOverflow => Err(too_large()),
        Err(_) if u64::from_str_radix(&lower, 16).is_ok() => {
            Err(format!("`{text}` is not a decimal number; for hex, write 0x{text} or {text}h"))
        }
        Err(_) => Err(format!("`{text}` is not a number; write it like 81, 0x51 or 51h")),
    }
}

/// Letters and digits alone, in lower case, for comparing names.
pub fn letters(text: &str) -> String {
    text.chars().filter(char::is_ascii_alphanumeric).map(|c| c.to_ascii_lowercase()).collect()
}

/// Bytes: `512`, `4k`, `1MiB`, `1.5G`. Every unit is a power of 1024, so `GB` is `GiB`.
pub fn size(text: &str) -> Parsed<u64> {
    if let Ok(bytes) = number(text) {
        return Ok(bytes);
    }
    let (amount, unit) = split_unit(text);
    let (units, examples) =
        (["KiB", "MiB", "GiB", "TiB"], "512, 4k, 1MiB or 2G, all in powers of 1024");
    let scale = byte_unit(&unit, 1024).ok_or_else(|| bad_unit(text, "size", &units, examples))?;
    scale_exactly(&amount, scale).ok_or_else(|| {
        format!("`{text}` is not a whole number of bytes below 16 EiB; write it like 4k or 1MiB")
    })
}

/// The [`size`] of a logical sector.
pub fn sector_size(text: &str) -> Parsed<u32> {
    let size = u32::try_from(size(text)?).ok().filter(|size| *size >= 512);
    size.ok_or_else(|| "give the bytes of a sector, such as 512 or 4096".into())
}

/// A drive's capacity: `4TB` in powers of 1000, as its label has it, or `4TiB`.
pub fn capacity(text: &str) -> Parsed<u64> {
    let (amount, unit) = split_unit(text);
    let bytes = byte_unit(&unit, 1000).and_then(|scale| scale_exactly(&amount, scale));
    (number(text).ok().or(bytes))
        .ok_or_else(|| bad_unit(text, "capacity", &["MB", "GB", "TB"], "960GB or 4TB"))
}

/// Bytes per second: `150MB/s` in powers of 1000, as data sheets have it, or `150MiB/s`.
pub fn rate(text: &str) -> Parsed<u64> {
    let (amount, unit) = split_unit(text);
    let wrong = || bad_unit(text, "rate", &["kB/s", "MB/s", "MiB/s", "GB/s"], "150MB/s or 1GiB/s");
    let scale = unit.strip_suffix("/s").and_then(|unit| byte_unit(unit, 1000)).ok_or_else(wrong)?;
    scale_exactly(&amount, scale).ok_or_else(wrong)
}

/// `30s`, `500ms`, `1.5h`, `1h30m`. A bare number is seconds.
pub fn duration(text: &str) -> Parsed<Duration> {
    /// Longer times are mistakes, and would overflow a deadline.
    const LONGEST: Duration = Duration::from_secs(10 * 365 * 86400);

    let (amount, unit) = split_unit(text);
    // In lower case, because `5M` would be months.
    let spelled = if unit.is_empty() { amount + "s" } else { text.trim().to_lowercase() };
    match humantime::parse_duration(&spelled) {
        Ok(time) if time <= LONGEST => Ok(time),
        Ok(_) => Err(format!("`{text}` is more than ten years")),
        Err(_) => {
            let units = ["ms", "us", "s", "min", "h", "seconds", "minutes", "hours", "days"];
            Err(bad_unit(text, "time", &units, "500ms, 30s, 5min or 2h"))
        }
    }
}

/// The choice that `word` is most likely a misspelling of.
pub fn closest<'a>(word: &str, choices: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word = word.to_lowercase();
    choices
        .into_iter()
        .map(|choice| (strsim::jaro_winkler(&word, &choice.to_lowercase()), choice))
        .filter(|(likeness, _)| *likeness > 0.7)
        .reduce(|best, next| if next.0 > best.0 { next } else { best })
        .map(|(_, choice)| choice)
}

fn bad_unit(text: &str, what: &str, units: &[&str], examples: &str) -> String {
    let (amount, unit) = split_unit(text);
    if let Some(rest) = unit.strip_prefix(',') {
        let digits = rest.chars().take_while(char::is_ascii_digit).count();
        let [pointed, joined] = [".", ""].map(|mark| text.trim().replace(',', mark));
        return match (digits, rest.contains([',', '.'])) {
            (1..=2 | 4.., false) => {
                format!("`{text}` has a decimal comma; did you mean `{pointed}`?")
            }
            (3, false) => format!("`{text}` has a comma; write `{joined}` or `{pointed}`"),
            _ => format!("`{text}` is not a {what}; write it without commas, like {examples}"),
        };
    }
    // A suggestion must keep every digit, or it is another quantity.
    let is_plain = amount.parse::<f64>().is_ok() && !unit.contains(|c: char| c.is_ascii_digit());
    match closest(&unit, units.iter().copied()).filter(|_| is_plain) {
        Some(near) if !near.eq_ignore_ascii_case(&unit) => {
            format!("`{text}` is not a {what}; did you mean `{amount}{near}`?")
        }
        _ => format!("`{text}` is not a {what}; write it like {examples}"),
    }
}

/// Drops separators. Commas count only between groups of three, so that `1,5` is not 15.
fn ungroup(text: &str) -> String {
    let grouped = text.split(',').skip(1).all(|group| group.len() == 3) && !text.starts_with(',');
    text.chars().filter(|&c| c != '_' && !(grouped && c == ',')).collect()
}

/// Splits `1.5 MiB` into `1.5` and `mib`.
fn split_unit(text: &str) -> (String, String) {
    let text = text.trim();
    let end = text.find(|c: char| !c.is_ascii_digit() && c != '.' && c != '_');
    let (amount, unit) = text.split_at(end.unwrap_or(text.len()));
    (amount.replace('_', ""), unit.trim().to_lowercase())
}

/// The bytes in a unit, where `k` and `kb` mean `kilo` and `kib` always means 1024.
fn byte_unit(unit: &str, kilo: u64) -> Option<u64> {
    if unit == "b" {
        return Some(1);
    }
    let (prefix, rest) = unit.split_at_checked(1)?;
    let power = "kmgtp".find(prefix)? as u32 + 1;
    match rest {
        "" | "b" => Some(kilo.pow(power)),
        "i" | "ib" => Some(1024u64.pow(power)),
        _ => None,
    }
}

/// A decimal fraction times `scale`, if that is whole and fits.
fn scale_exactly(amount: &str, scale: u64) -> Option<u64> {
    let (whole, fraction) = amount.split_once('.').unwrap_or((amount, ""));
    let divisor = 10u128.checked_pow(fraction.len().try_into().ok()?)?;
    let product = format!("{whole}{fraction}").parse::<u128>().ok()?.checked_mul(scale.into())?;
    product.is_multiple_of(divisor).then(|| (product / divisor).try_into().ok())?
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_come_in_three_spellings() {
        for text in ["81", "0x51", "0X51", "51h", "51H", " 081 "] {
            assert_eq!(number::<u8>(text), Ok(81), "{text}");
        }
        assert_eq!(number::<u64>("1,000,000"), Ok(1_000_000));
        assert!(number::<u64>("1,5").is_err());
        assert!(number::<u8>("256").unwrap_err().contains("8 bits"));
        assert!(number::<u8>("ec").unwrap_err().contains("0xec"));
    }

    #[test]
    fn sizes_are_binary_and_rates_decimal() {
        for text in ["4096", "4k", "4K", "4KB", "4 KiB", "0x1000", "4096B"] {
            assert_eq!(size(text), Ok(4096), "{text}");
        }
        assert_eq!(size("1.5M"), Ok(3 << 19));
        assert!(size("1Mibb").unwrap_err().contains("`1MiB`"));
        assert_eq!(rate("150MB/s"), Ok(150_000_000));
        assert_eq!(rate("1 MiB/s"), Ok(1 << 20));
        assert!(rate("150MB").unwrap_err().contains("`150MB/s`"));
    }

    #[test]
    fn a_suggestion_never_changes_the_amount() {
        assert!(rate("1,5MB/s").unwrap_err().ends_with("did you mean `1.5MB/s`?"));
        assert!(duration("0,25s").unwrap_err().ends_with("did you mean `0.25s`?"));
        assert!(size("1,500MB").unwrap_err().ends_with("write `1500MB` or `1.500MB`"));
        for text in ["1 500MB/s", "1'500MB/s", "1e3MB/s", "1,000,000kB/s"] {
            assert!(!rate(text).unwrap_err().contains("did you mean"), "{text}");
        }
    }

    #[test]
    fn a_capacity_counts_as_a_label_does() {
        assert_eq!(
            ["4TB", "1.92 tb", "1TiB"].map(capacity),
            [4e12 as u64, 1.92e12 as u64, 1 << 40].map(Ok)
        );
    }

    #[test]
    fn times_default_to_seconds() {
        for text in ["90", "90s", "1.5m", "1m30s", "1.5 MIN", "90000ms"] {
            assert_eq!(duration(text), Ok(Duration::from_secs(90)), "{text}");
        }
        assert!(duration("5 minuts").unwrap_err().contains("`5minutes`"));
    }

    #[test]
    fn no_text_panics() {
        let pieces =
            ["", "-", ".", "0x", "9", "99999999999999999999", "k", "é", "h", "/s", ",", "y"];
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..20_000 {
            let text: String = (0..4).map(|_| pieces[rng.usize(..pieces.len())]).collect();
            let results = [number::<u16>(&text).is_ok(), size(&text).is_ok(), rate(&text).is_ok()];
            let any = results.contains(&true) || duration(&text).is_ok();
            assert!(!(any && text.contains(['-', 'é'])), "{text}");
        }
    }
}
