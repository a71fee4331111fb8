//! `--destroy`: leave to change the data of the drives that it names, and of no other.

use uahci::{Access, AsyncDrive};
use uahci_health::permit::Permit;
use uahci_qualify::Consent;

use super::Label;
use crate::error::{Error, Result};
use crate::terminal::output;

#[derive(Clone, Debug, Default, clap::Args)]
#[command(about = None, long_about = None)]
pub struct Destroy {
    /// Allow the data on the drive with this serial number to be destroyed. Repeat it for each
    /// drive, or say `all` for every target
    #[arg(long = "destroy", value_name = "SERIAL|all")]
    permits: Vec<Permit>,
}

impl Destroy {
    /// Whether the option was left out.
    pub fn is_empty(&self) -> bool {
        self.permits.is_empty()
    }

    pub fn is_all(&self) -> bool {
        self.permits.contains(&Permit::All)
    }

    fn serials(&self) -> impl Iterator<Item = &str> {
        self.permits.iter().filter_map(Permit::serial)
    }

    /// What it allows for drives that are yet to come. `overwrite` extends `all` to those with data.
    pub fn consent(&self, overwrite: bool) -> Consent {
        let named = self.serials().map(String::from).collect();
        match (self.is_all(), overwrite) {
            (true, true) => Consent::Any,
            (true, false) => Consent::BlankOr(named),
            (false, _) => Consent::Serials(named),
        }
    }

    /// Makes every drive writable, or none if one is not named. `what` needs it.
    pub fn require(&self, disks: &mut [(&Label, &mut AsyncDrive)], what: &str) -> Result<()> {
        let refused: Vec<_> = disks.iter().filter(|(_, drive)| !self.covers(drive)).collect();
        if refused.is_empty() {
            self.permit(disks);
            return Ok(());
        }
        let mut message = format!("{what} can destroy data, and --destroy does not name");
        let mut options = Vec::new();
        for (label, drive) in refused {
            message += &format!("\n  {label}");
            if let Some(identity) = drive.identity() {
                message += &format!(": {}, serial number {}", identity.model(), identity.serial());
                options.extend(serial_of(drive).map(|it| format!("--destroy {}", quoted(it))));
            }
        }
        let by_serial = if options.is_empty() { String::new() } else { options.join(" ") + " or " };
        Err(Error::usage(message)
            .hint(format!("nothing was changed; to go ahead, add {by_serial}--destroy all")))
    }

    /// Makes the named drives writable.
    pub(super) fn permit(&self, disks: &mut [(&Label, &mut AsyncDrive)]) {
        for (_, drive) in disks.iter_mut().filter(|(_, drive)| self.covers(drive)) {
            drive.queue_mut().set_access(Access::ReadWrite);
        }
        for serial in self.serials().filter(|_| !self.is_all()) {
            if !disks.iter().any(|(_, drive)| serial_of(drive) == Some(serial)) {
                output::warn(format_args!("--destroy {serial} names none of these drives"));
            }
        }
    }

    fn covers(&self, drive: &AsyncDrive) -> bool {
        self.permits.iter().any(|permit| permit.covers(drive))
    }
}

fn serial_of(drive: &AsyncDrive) -> Option<&str> {
    Some(drive.identity()?.serial()).filter(|serial| !serial.is_empty())
}

/// A hint gets pasted into a shell, and the serial number in it came from the drive.
fn quoted(word: &str) -> String {
    if word.chars().all(|c| c.is_ascii_alphanumeric() || "-_.".contains(c)) {
        word.into()
    } else {
        format!("'{}'", word.replace('\'', r"'\''"))
    }
}
