//! SMART attributes as this drive means them.

use uahci::ata::smart::{self, Data, Definition, Failure, Format, Presets, Thresholds};
use uahci::ata::{Identify, Rotation};
use uahci_text::units;

use crate::{Content, Reading, Role, Vitals};

const HELIUM_LEVEL: u8 = 22;
const COMMAND_TIME_OUTS: u8 = 188;
const UNNAMED: &str = "Vendor specific";

/// A drive's SMART data, with its attributes named and decoded.
#[derive(Clone, Debug)]
pub struct Smart {
    pub(crate) identity: Identify,
    pub(crate) data: Data,
    pub(crate) thresholds_ok: bool,
    pub(crate) basis: Basis,
    attributes: Vec<Attribute>,
}

/// What the names and formats of a drive's attributes rest on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Basis {
    /// There is no drive database.
    Convention,
    /// The database has no entry for the drive.
    Defaults,
    /// The drive's entry.
    Entry,
}

impl Smart {
    /// Decodes the data of a drive. [`uahci::Queue::presets`] has the presets.
    pub fn new(
        identity: &Identify,
        presets: Option<&Presets>,
        data: Data,
        thresholds: Option<&Thresholds>,
    ) -> Self {
        let decode = |entry| Attribute::new(entry, presets, identity.rotation());
        Self {
            identity: identity.clone(),
            attributes: data.attributes(thresholds).map(decode).collect(),
            thresholds_ok: thresholds.is_none_or(Thresholds::checksum_ok),
            basis: match presets.map(|presets| &presets.family) {
                None => Basis::Convention,
                Some(None) => Basis::Defaults,
                Some(Some(_)) => Basis::Entry,
            },
            data,
        }
    }

    /// The attributes, in the drive's order.
    pub fn attributes(&self) -> &[Attribute] {
        &self.attributes
    }

    /// What their names and formats rest on.
    pub fn basis(&self) -> Basis {
        self.basis
    }

    /// What the attributes alone say of the drive's age, wear and faults.
    pub fn vitals(&self) -> Vitals {
        Vitals::of([Content::Smart(self.clone())].iter())
    }

    pub(crate) fn with_role(&self, role: Role) -> impl Iterator<Item = &Attribute> {
        self.attributes.iter().filter(move |attribute| attribute.role == Some(role))
    }
}

/// One SMART attribute of one drive.
#[derive(Clone, Debug)]
pub struct Attribute {
    entry: smart::Attribute,
    /// `None` without a drive database.
    definition: Option<Definition>,
    name: String,
    /// What most drives use the ID for, unless this one is known not to.
    pub(crate) conventional_name: &'static str,
    role: Option<Role>,
    /// It counts every sector of the flash blocks that were replaced, and so passes 16 bits.
    is_wide: bool,
}

impl Attribute {
    fn new(entry: smart::Attribute, presets: Option<&Presets>, medium: Option<Rotation>) -> Self {
        let definition = presets.map(|presets| {
            presets
                .attributes
                .get(&entry.id())
                .cloned()
                .unwrap_or_else(|| undefined(entry.id(), medium))
        });
        let own_name =
            definition.as_ref().filter(|it| it.renamed).and_then(|it| it.name.as_deref());
        let usual = Role::by_id(entry.id(), medium);
        let role = own_name.map_or(usual, |name| Role::by_name(entry.id(), name));
        let conventional_name =
            entry.name(medium).filter(|_| usual.is_none() || role == usual).unwrap_or(UNNAMED);
        let name = own_name
            .filter(|_| usual.is_none() || role != usual)
            .unwrap_or(conventional_name)
            .into();
        let is_wide = role == Some(Role::Reallocated)
            && medium == Some(Rotation::SolidState)
            && entry.raw() >> 24 == 0;
        Self { entry, definition, name, conventional_name, role, is_wide }
    }

    /// The ID, never 0.
    pub fn id(&self) -> u8 {
        self.entry.id()
    }

    /// What to call it: by the drive's entry in the database, or else by convention.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// smartctl's name for it, if there is a drive database.
    pub fn drivedb_name(&self) -> Option<&str> {
        Some(self.definition.as_ref()?.name.as_deref().unwrap_or("Unknown_Attribute"))
    }

    /// Which of the facts that a drive is judged by it holds.
    pub fn role(&self) -> Option<Role> {
        self.role
    }

    /// The entry as the drive sent it.
    pub fn entry(&self) -> &smart::Attribute {
        &self.entry
    }

    /// The format, if the drive's entry says more than that the raw value is one number.
    pub(crate) fn own_format(&self) -> Option<&Format> {
        let format = &self.definition.as_ref().filter(|it| it.specific)?.format;
        // These are packed on drives whose entries do not say so.
        let is_packed = self.entry.name(None) == Some(self.name())
            && self.id() == COMMAND_TIME_OUTS
            || self.drivedb_name().is_some_and(|name| name.starts_with("Helium_Level"));
        (*format != Format::default() || !is_packed).then_some(format)
    }

    /// The normalised value, unless the drive keeps something else in its place.
    pub fn value(&self) -> Option<u8> {
        self.own_format().is_none_or(Format::has_value).then(|| self.entry.value())
    }

    /// The same for the lowest that the value has been.
    pub fn worst(&self) -> Option<u8> {
        self.own_format().is_none_or(Format::has_worst).then(|| self.entry.worst())
    }

    /// Whether it has reached its threshold.
    pub fn failure(&self) -> Option<Failure> {
        self.entry.failure().filter(|when| match when {
            Failure::Now => self.value().is_some(),
            Failure::Past => self.worst().is_some(),
        })
    }

    /// The number in its raw value, unpacked: a time in hours, a temperature in degrees Celsius.
    /// This is the one to watch for growth; [`reading`](Self::reading) is the one to limit.
    pub fn count(&self) -> u64 {
        let usual = if self.is_wide { self.entry.raw() } else { self.entry.reading() };
        self.own_format().map_or(usual, |format| format.count(&self.entry))
    }

    /// The count, and whether to believe it. A count of faults beyond 16 bits is likelier to be
    /// several numbers, of which the lowest word is usually the one that is meant.
    pub fn reading(&self) -> Reading<u64> {
        let count = self.count();
        match self.role {
            Some(role) if role.counts_faults() && self.is_packed() => Reading::doubted(
                count & 0xffff,
                format_args!("{count:012X}h may hold several numbers"),
            ),
            Some(Role::Pending)
                if count != 0 && self.definition.as_ref().is_some_and(|it| it.increasing) =>
            {
                Reading::doubted(count, "this drive also counts sectors that are no longer pending")
            }
            _ => Reading::sound(count),
        }
    }

    pub(crate) fn is_packed(&self) -> bool {
        self.count() > 0xffff
            && !self.is_wide
            && self.own_format().is_none_or(|format| *format == Format::default())
    }

    /// The degrees Celsius in a temperature attribute, whether or not they are plausible.
    pub fn temperature(&self) -> Option<i8> {
        (self.role == Some(Role::Temperature)).then(|| self.count() as i8)
    }

    /// The amount of data, where the attribute's name gives its unit.
    pub fn bytes(&self) -> Option<u64> {
        let unit = self.drivedb_name()?.split('_').find_map(|word| match word {
            "MiB" => Some(1 << 20),
            "32MiB" => Some(32 << 20),
            "GiB" | "1GiB" => Some(1 << 30),
            "GB" => Some(1_000_000_000),
            _ => None,
        });
        self.count().checked_mul(unit?)
    }

    /// What the raw value holds beyond its count.
    pub fn remark(&self) -> Option<String> {
        let range = self.temperature().and(self.entry.temperature_range());
        let remark = match (range, self.bytes(), self.own_format()) {
            (Some(range), ..) => format!("{} to {}", range.start(), range.end()),
            (_, Some(bytes), _) => units::capacity(bytes),
            (.., Some(format)) => {
                Some(format.text(&self.entry)).filter(|it| *it != self.count().to_string())?
            }
            _ if self.count() == self.entry.raw() => return None,
            _ => format!("in {:012X}h", self.entry.raw()),
        };
        Some(format!("({remark})"))
    }

    /// The raw value in words: smartctl's if there is a drive database, or else the count first.
    pub(crate) fn raw_text(&self) -> String {
        if let Some(definition) = &self.definition {
            return definition.format.text(&self.entry);
        }
        let count = self.temperature().map_or(self.count() as i64, i64::from);
        self.remark().map_or(count.to_string(), |remark| format!("{count} {remark}"))
    }
}

/// Older databases lack the helium level, which some drives give twice, in two words.
fn undefined(id: u8, medium: Option<Rotation>) -> Definition {
    let mut definition = Definition::default();
    if id == HELIUM_LEVEL && matches!(medium, Some(Rotation::Rpm(_))) {
        definition.format = Format::parse("raw16(raw16)").unwrap_or_default();
    }
    definition
}
