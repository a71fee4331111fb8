//! Quantities as people read them.

use std::time::Duration;

/// `1,234,567`. For counts; an LBA stays plain, so that it can be pasted and searched for.
pub fn grouped(number: u64) -> String {
    let digits = number.to_string();
    let groups = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy);
    groups.collect::<Vec<_>>().join(",")
}

/// `1 sector`, `2,048 sectors`.
pub fn count(number: u64, noun: &str) -> String {
    format!("{} {noun}{}", grouped(number), if number == 1 { "" } else { "s" })
}

/// `4.00 TB`: powers of 1000, as on a drive's label.
pub fn capacity(bytes: u64) -> String {
    if bytes < 1000 {
        return format!("{bytes} B");
    }
    scaled(bytes as f64, 1000.0, &["B", "kB", "MB", "GB", "TB", "PB", "EB"])
}

/// `4 KiB`, `1.50 MiB`: powers of 1024, for buffers and transfers.
pub fn size(bytes: u64) -> String {
    const UNITS: [&str; 7] = ["B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"];
    scaled(bytes as f64, 1024.0, &UNITS).replace(".00 ", " ").replace(".0 ", " ")
}

/// `212 MB/s`.
pub fn rate(bytes_per_second: f64) -> String {
    scaled(bytes_per_second, 1000.0, &["B/s", "kB/s", "MB/s", "GB/s", "TB/s", "PB/s"])
}

/// `850 ns`, `12.3 µs`, `4.10 ms`, `7.00 s`.
pub fn latency(time: Duration) -> String {
    match time.as_nanos() {
        nanos @ ..1000 => format!("{nanos} ns"),
        nanos => scaled(nanos as f64, 1000.0, &["ns", "µs", "ms", "s"]),
    }
}

/// `4.10 ms`, `42.0 s`, `3 min 20 s`, `5 h 12 min`, `2 d 3 h`.
pub fn duration(time: Duration) -> String {
    let pair = |large, large_unit, small, small_unit| match small {
        0 => format!("{large} {large_unit}"),
        _ => format!("{large} {large_unit} {small} {small_unit}"),
    };
    match time.as_secs() {
        _ if time.is_zero() => "0 s".into(),
        ..60 => latency(time),
        s @ ..3600 => pair(s / 60, "min", s % 60, "s"),
        s @ ..86400 => pair(s / 3600, "h", s % 3600 / 60, "min"),
        s => pair(s / 86400, "d", s % 86400 / 3600, "h"),
    }
}

/// A time as the stored formats give it.
#[inline]
pub fn nanos(time: Duration) -> u64 {
    time.as_nanos().try_into().unwrap_or(u64::MAX)
}

/// `36 °C`.
pub fn celsius(degrees: impl Into<i64>) -> String {
    format!("{} °C", degrees.into())
}

/// Three significant digits in the largest unit that fits.
fn scaled(mut value: f64, step: f64, units: &[&str]) -> String {
    let mut units = units.iter();
    let mut unit = units.next().copied().unwrap_or_default();
    for larger in units {
        if value.round() < step {
            break;
        }
        (value, unit) = (value / step, larger);
    }
    let decimals = match value {
        ..9.995 => 2,
        ..99.95 => 1,
        _ => 0,
    };
    format!("{value:.decimals$} {unit}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantities_keep_three_digits() {
        assert_eq!(grouped(4_000_787_030_016), "4,000,787,030,016");
        assert_eq!(capacity(4_000_787_030_016), "4.00 TB");
        assert_eq!(capacity(999_999_999), "1.00 GB");
        assert_eq!([512, 4096, 65536, 3 << 19].map(size), ["512 B", "4 KiB", "64 KiB", "1.50 MiB"]);
        assert_eq!(latency(Duration::from_nanos(12_340)), "12.3 µs");
        assert_eq!(duration(Duration::from_secs(5 * 3600 + 12 * 60 + 9)), "5 h 12 min");
        assert_eq!(count(1, "drive") + &count(1000, "drive"), "1 drive1,000 drives");
    }
}
