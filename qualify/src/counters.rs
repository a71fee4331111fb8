//! Attributes, statistics and PHY counters as one list, whose growth can be limited.

use std::fmt;

use serde::{Deserialize, Serialize};
use uahci::ata::log::StatisticId;

use uahci_health::Snapshot;
use uahci_text::parse::{self, Parsed};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Family {
    Attribute,
    Statistic,
    Phy,
}

/// Which counter. The `id` is a decimal number, or for a statistic `PAGE:OFFSET`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Selector {
    pub family: Family,
    pub id: String,
}

impl Selector {
    pub fn parse(family: Family, text: &str) -> Parsed<Self> {
        let id = match family {
            Family::Attribute => parse::number::<u8>(text)?.to_string(),
            Family::Phy => parse::number::<u16>(text)?.to_string(),
            Family::Statistic => {
                let wrong = || format!("`{text}` is not a page and an offset, like \"4:8\"");
                let (page, offset) = text.split_once(':').ok_or_else(wrong)?;
                match (parse::number(page)?, parse::number::<u16>(offset)?) {
                    (page @ 1.., offset @ 8..512) if offset.is_multiple_of(8) => {
                        statistic_id(StatisticId::new(page, offset))
                    }
                    _ => return Err(wrong() + "; offsets are 8, 16, 24 and so on"),
                }
            }
        };
        Ok(Self { family, id })
    }
}

impl fmt::Display for Selector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let family = match self.family {
            Family::Attribute => "attribute",
            Family::Statistic => "statistic",
            Family::Phy => "PHY counter",
        };
        write!(f, "{family} {}", self.id)
    }
}

/// One reading.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Counter {
    #[serde(flatten)]
    pub selector: Selector,
    pub name: String,
    pub value: i64,
    /// It has stopped at its maximum, and so cannot show growth.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub saturated: bool,
}

impl Counter {
    pub fn is(&self, other: &Self) -> bool {
        self.selector == other.selector
    }

    /// By how much it has grown, at the least. A power cycle clears a PHY counter, so one that has
    /// fallen has counted up from zero.
    pub fn growth_to(&self, after: i64) -> i128 {
        let was_cleared = self.selector.family == Family::Phy && after < self.value;
        i128::from(after) - if was_cleared { 0 } else { i128::from(self.value) }
    }
}

/// Every counter that has a value.
pub fn read(snapshot: &Snapshot) -> Vec<Counter> {
    let mut counters = Vec::new();
    let mut add = |family, id, name: &str, value: Option<i64>, saturated| {
        let (selector, name) = (Selector { family, id }, name.into());
        counters.extend(value.map(|value| Counter { selector, name, value, saturated }));
    };
    for it in snapshot.attributes() {
        add(Family::Attribute, it.id().to_string(), it.name(), it.count().try_into().ok(), false);
    }
    for it in snapshot.statistics().iter().flat_map(|log| log.iter()) {
        add(Family::Statistic, statistic_id(it.id()), it.name(), it.value(), false);
    }
    for it in snapshot.phy_counters().iter().flat_map(|log| log.counters()) {
        let value = it.value().try_into().ok();
        add(Family::Phy, it.id().to_string(), it.name(), value, it.saturated());
    }
    counters
}

fn statistic_id(id: StatisticId) -> String {
    format!("{}:{}", id.page(), id.offset())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_power_cycle_does_not_hide_link_errors() {
        let at_five = |family| Counter {
            selector: Selector { family, id: "1".into() },
            name: String::new(),
            value: 5,
            saturated: false,
        };
        assert_eq!([0, 3, 5, 7].map(|after| at_five(Family::Phy).growth_to(after)), [0, 3, 0, 2]);
        assert_eq!(at_five(Family::Attribute).growth_to(3), -2);
    }
}
