//! Where a function sits on the PCI buses.

use std::fmt;
use std::str::FromStr;

const LAST_DEVICE: u32 = 0x1f;
const LAST_FUNCTION: u32 = 7;

/// The address of a PCI function, shown as `0000:03:00.0`.
///
/// The domain may be left out, and letters may be in either case:
///
/// ```
/// let address: uahci_hal::PciAddress = "00:1F.2".parse()?;
/// assert_eq!(address.to_string(), "0000:00:1f.2");
/// # Ok::<(), uahci_hal::ParseAddressError>(())
/// ```
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PciAddress {
    /// Wider than PCI's 16 bits: Linux numbers the buses behind Intel VMD from 10000h.
    domain: u32,
    bus: u8,
    device: u8,
    function: u8,
}

/// Text that is not a [`PciAddress`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0:?} is not a PCI address such as 0000:03:00.0; `uahci list` shows the controllers")]
pub struct ParseAddressError(String);

impl PciAddress {
    fn parse(text: &str) -> Option<Self> {
        let (rest, function) = text.rsplit_once('.')?;
        let (rest, device) = rest.rsplit_once(':')?;
        let (domain, bus) = rest.rsplit_once(':').unwrap_or(("0", rest));
        Some(Self {
            domain: hex(domain, u32::MAX)?,
            bus: hex(bus, u8::MAX.into())?,
            device: hex(device, LAST_DEVICE)?,
            function: hex(function, LAST_FUNCTION)?,
        })
    }
}

fn hex<T: TryFrom<u32>>(digits: &str, most: u32) -> Option<T> {
    let value = u32::from_str_radix(digits, 16).ok()?;
    (value <= most && !digits.starts_with('+')).then_some(value)?.try_into().ok()
}

impl FromStr for PciAddress {
    type Err = ParseAddressError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        Self::parse(text).ok_or_else(|| ParseAddressError(text.to_owned()))
    }
}

impl fmt::Display for PciAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { domain, bus, device, function } = self;
        f.pad(&format!("{domain:04x}:{bus:02x}:{device:02x}.{function}"))
    }
}

impl fmt::Debug for PciAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn addresses_are_shown_as_sysfs_names_them() {
        for (text, shown) in [
            ("0000:03:00.0", "0000:03:00.0"),
            ("3:0.0", "0000:03:00.0"),
            ("FF:1F.7", "0000:ff:1f.7"),
            ("10000:E0:17.0", "10000:e0:17.0"),
        ] {
            assert_eq!(text.parse::<PciAddress>().unwrap().to_string(), shown);
        }
    }

    #[test]
    fn anything_else_is_refused() {
        for text in [
            "",
            "03:00",
            "00.0",
            "03:20.0",
            "03:00.8",
            "100:00.0",
            "+3:00.0",
            ":03:00.0",
            "0:0:03:00.0",
            "03:00.0/1",
            "../03:00.0",
            "é3:00.0",
        ] {
            assert!(text.parse::<PciAddress>().is_err(), "{text}");
        }
    }
}
