//! Hidden capacity and Sanitize, for which smartctl has no keys.

use uahci::ata::erase::{Sanitize, SanitizeState, SanitizeStatus};
use uahci_text::shapes;

use crate::hidden::{self, Hidden};
use crate::sanitize;

shapes! {
    pub(crate) struct HiddenCapacity(it: &Hidden) {
        blocks: u64 = it.sectors(),
        bytes: u64 = it.bytes(),
        certain: bool = it.is_certain(),
        areas: Vec<Area> = it.areas().map(Area::of).collect(),
    }
    pub(crate) struct Area(it: hidden::Area) {
        name: &'static str = it.name, blocks: Option<u64> = it.sectors,
    }
    pub(crate) struct Sanitizing(operations: &[Sanitize], status: Option<SanitizeStatus>) {
        operations: Vec<String> = operations.iter().map(Sanitize::to_string).collect(),
        state: Option<&'static str> = status.map(|it| sanitize::word(it.state())),
        percent: Option<u8> = match status.map(SanitizeStatus::state) {
            Some(SanitizeState::Running(parts)) => Some(sanitize::percent(parts)),
            _ => None,
        },
        last_succeeded: Option<bool> = status.map(SanitizeStatus::succeeded),
    }
}
