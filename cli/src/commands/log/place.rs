//! By which route a log is reached, and how long it is.

use uahci::ata::{Feature, Identify, LogAddress};
use uahci::{AsyncDrive, Route};

use crate::error::{Error, Result};
use crate::logs;

const FIRST_HOST_LOG: LogAddress = LogAddress(0x80);

#[derive(Clone, Copy, Debug)]
pub struct Place {
    pub route: Route,
    /// `None` where no directory says.
    pub pages: Option<u16>,
}

/// Looks for a log in the directories, or only in that of `route`.
pub async fn find(
    drive: &mut AsyncDrive,
    identity: &Identify,
    address: LogAddress,
    route: Option<Route>,
) -> Result<Place> {
    // The standard defines these for SMART READ LOG alone.
    let is_old = matches!(
        address,
        LogAddress::SUMMARY_ERROR
            | LogAddress::COMPREHENSIVE_ERROR
            | LogAddress::SELF_TEST
            | LogAddress::SELECTIVE_SELF_TEST
    );
    let routes = if is_old { [Route::Smart, Route::Gpl] } else { [Route::Gpl, Route::Smart] };
    // The other standard logs are newer than the SMART directory, so they never lack it.
    let may_be_unlisted = is_old || address >= FIRST_HOST_LOG || route.is_some();
    let mut worth_a_try = None;
    for route in routes.into_iter().filter(|it| route.is_none_or(|only| only == *it)) {
        let directory = logs::directory(drive, identity, route).await?;
        match logs::length(identity, directory.as_ref(), route, address) {
            pages @ Some(1..) => return Ok(Place { route, pages }),
            None if logs::has_route(identity, route)
                && (may_be_unlisted || route == Route::Gpl) =>
            {
                worth_a_try.get_or_insert(Place { route, pages: None });
            }
            _ => {}
        }
    }
    worth_a_try.ok_or_else(|| match route {
        Some(Route::Gpl) if !identity.supports_gpl() => {
            uahci::Error::Unsupported(uahci::Unsupported::Gpl).into()
        }
        Some(Route::Smart) | None if identity.smart() == Feature::Disabled => {
            unsupported(address, " while SMART is disabled")
        }
        Some(Route::Gpl) => unsupported(address, " by the GPL route"),
        Some(Route::Smart) => unsupported(address, " by the SMART route"),
        None => unsupported(address, ""),
    })
}

pub fn unsupported(address: LogAddress, how: &str) -> Error {
    let name = address.name().map(|name| format!(" ({name})")).unwrap_or_default();
    // Logs are known by their hex numbers, so 11 is likelier to mean 11h than 0Bh.
    let as_hex = u8::from_str_radix(&address.0.to_string(), 16).ok().map(LogAddress);
    let hint = match as_hex.filter(|meant| *meant != address && meant.name().is_some()) {
        Some(meant) => format!("a plain {} is decimal; for log {meant}, write {meant}", address.0),
        None => "`uahci log list` shows the logs that it has".into(),
    };
    Error::failed(format!("the drive does not support log {address}{name}{how}")).hint(hint)
}
