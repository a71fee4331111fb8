//! Which logs a drive has, and reading the part of one that holds anything.

use uahci::ata::log::{Directory, InternalStatusHeader, PendingDefects, listed_pages};
use uahci::ata::{Feature, Identify, LogAddress, PAGE_SIZE, Page};
use uahci::{AsyncDrive, Error, Route};

/// Whether SMART commands are worth sending. The oldest drives have SMART without saying so.
pub fn smart_may_work(identity: &Identify) -> bool {
    identity.smart().is_enabled() || !identity.reports_features()
}

/// Whether a drive has the commands of a route at all.
pub fn has_route(identity: &Identify, route: Route) -> bool {
    match route {
        Route::Gpl => identity.supports_gpl(),
        Route::Smart => smart_may_work(identity),
    }
}

/// A route's directory; `None` if the drive has none, or declines to give it.
pub async fn directory(
    drive: &mut AsyncDrive,
    identity: &Identify,
    route: Route,
) -> uahci::Result<Option<Directory>> {
    if !has_route(identity, route) {
        return Ok(None);
    }
    match drive.log_directory(route).await {
        Err(Error::Unsupported(_)) => Ok(None),
        Err(Error::Command(error)) if error.is_abort() => Ok(None),
        other => other.map(Some),
    }
}

/// The pages in a log: 0 if the drive lacks it, `None` if there is no telling.
///
/// Old drives have no directory and announce their few logs in IDENTIFY, and some newer ones leave
/// those logs out of the directory that they do have.
pub fn length(
    identity: &Identify,
    directory: Option<&Directory>,
    route: Route,
    address: LogAddress,
) -> Option<u16> {
    let is_sct = matches!(address, LogAddress::SCT_COMMAND | LogAddress::SCT_DATA);
    let announced = match (route, address) {
        // SCT works by this route even while SMART is disabled.
        (Route::Smart, _) if is_sct && identity.smart().is_supported() => identity.sct().is_some(),
        (Route::Smart, _) if identity.smart() == Feature::Disabled => return None,
        _ if !has_route(identity, route) => return Some(0),
        (Route::Smart, LogAddress::SUMMARY_ERROR) => identity.supports_error_log(),
        (Route::Smart, LogAddress::SELF_TEST) => identity.supports_self_test(),
        (Route::Gpl, LogAddress::PHY_COUNTERS) => identity.supports_phy_counters(),
        _ => false,
    };
    if announced { Some(1) } else { directory.map(|directory| directory.pages(address)) }
}

/// Reads a log of `pages` pages from its start, without those that it says are unused. Of log
/// 24h that is all but the header: the rest is a dump for the vendor, and may be many megabytes.
pub async fn read_used(
    drive: &mut AsyncDrive,
    route: Route,
    address: LogAddress,
    pages: u16,
) -> uahci::Result<Vec<u8>> {
    let used: fn(&Page) -> u32 = match address {
        LogAddress::DEVICE_STATISTICS | LogAddress::IDENTIFY_DATA => {
            return read_listed(drive, route, address, pages).await;
        }
        LogAddress::CURRENT_INTERNAL_STATUS => |_| 1,
        LogAddress::SAVED_INTERNAL_STATUS => {
            |first| u32::from(InternalStatusHeader::parse(first).last_page()) + 1
        }
        LogAddress::PENDING_DEFECTS => |first| PendingDefects::parse(first).pages_used(),
        _ => return read(drive, route, address, 0, pages).await,
    };
    let mut first: Page = [0; PAGE_SIZE];
    drive.read_log(route, address, 0, &mut first).await?;
    let used = u16::try_from(used(&first)).map_or(pages, |used| used.min(pages));
    let mut bytes = first.to_vec();
    drive.copy_log(route, address, 1, used.saturating_sub(1), &mut bytes).await?;
    Ok(bytes)
}

pub async fn read(
    drive: &mut AsyncDrive,
    route: Route,
    address: LogAddress,
    first: u16,
    pages: u16,
) -> uahci::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    drive.copy_log(route, address, first, pages, &mut bytes).await?;
    Ok(bytes)
}

/// Firmware may abort the read of a page that page 0 does not list. Those stay zero.
async fn read_listed(
    drive: &mut AsyncDrive,
    route: Route,
    address: LogAddress,
    pages: u16,
) -> uahci::Result<Vec<u8>> {
    let mut first: Page = [0; PAGE_SIZE];
    drive.read_log(route, address, 0, &mut first).await?;
    let mut bytes = first.to_vec();
    bytes.resize(usize::from(pages.max(1)) * PAGE_SIZE, 0);
    for number in listed_pages(&first) {
        if let Some(page) = bytes.chunks_mut(PAGE_SIZE).nth(number.into()) {
            drive.read_log(route, address, number.into(), page).await?;
        }
    }
    Ok(bytes)
}
