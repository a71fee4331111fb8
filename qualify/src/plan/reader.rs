//! Reads a TOML table key by key, and collects every problem with its line.

use std::cell::RefCell;
use std::fmt::Display;
use std::ops::Range;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use uahci_text::parse::{self, Parsed};
use uahci_text::printable;

pub const NOT_UNICODE: &str = "the file is in a legacy code page; save it as UTF-8";

/// The problems of one text.
#[derive(Debug)]
pub struct Problems<'a> {
    text: &'a str,
    found: RefCell<Vec<(usize, String)>>,
}

impl<'a> Problems<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { text, found: RefCell::default() }
    }

    pub fn add(&self, place: &Range<usize>, message: impl Display) {
        self.found.borrow_mut().push((place.start, message.to_string()));
    }

    pub fn count(&self) -> usize {
        self.found.borrow().len()
    }

    /// Each problem as `line 7: what is wrong`, from the top down.
    pub fn into_lines(self) -> impl Iterator<Item = String> {
        let mut found = self.found.into_inner();
        found.sort();
        found.into_iter().map(|(offset, message)| {
            let line = self.text.bytes().take(offset).filter(|&byte| byte == b'\n').count() + 1;
            format!("line {line}: {message}")
        })
    }
}

/// A table. Once it has been read, [`Section::finish`] objects to the keys that nobody asked for.
#[derive(Debug)]
pub struct Section<'a> {
    table: &'a DeTable<'a>,
    place: Range<usize>,
    problems: &'a Problems<'a>,
    known: Vec<&'static str>,
    missing: Vec<&'static str>,
}

impl<'a> Section<'a> {
    pub fn new(table: &'a DeTable<'a>, place: Range<usize>, problems: &'a Problems<'a>) -> Self {
        Self { table, place, problems, known: Vec::new(), missing: Vec::new() }
    }

    /// Objects to the section as a whole.
    pub fn object(&self, message: impl Display) {
        self.problems.add(&self.place, message);
    }

    pub fn has(&self, key: &str) -> bool {
        self.table.get(key).is_some()
    }

    /// A string, number or boolean, which `parse` gets as text.
    pub fn get<T>(&mut self, key: &'static str, parse: impl Fn(&str) -> Parsed<T>) -> Option<T> {
        let value = self.value(key)?;
        self.accept(value, key, scalar(value.get_ref()).and_then(|text| parse(&text)))
    }

    pub fn require<T>(
        &mut self,
        key: &'static str,
        parse: impl Fn(&str) -> Parsed<T>,
    ) -> Option<T> {
        if !self.has(key) {
            self.missing.push(key);
        }
        self.get(key, parse)
    }

    /// An array of what [`Self::get`] takes, or one such value.
    pub fn list<T>(&mut self, key: &'static str, parse: impl Fn(&str) -> Parsed<T>) -> Vec<T> {
        let Some(value) = self.value(key) else { return Vec::new() };
        let items = value.get_ref().as_array().map_or(vec![value], |items| items.iter().collect());
        if items.is_empty() {
            self.problems.add(&value.span(), format!("{key}: the list is empty; leave it out"));
        }
        let read = |item: &Spanned<DeValue<'_>>| {
            self.accept(item, key, scalar(item.get_ref()).and_then(|text| parse(&text)))
        };
        items.into_iter().filter_map(read).collect()
    }

    pub fn section(&mut self, key: &'static str) -> Option<Self> {
        let value = self.value(key)?;
        self.inner(value, key, format!("write it as [{key}] or {key} = {{ ... }}"))
    }

    /// The tables of an array, as `[[key]]` makes them.
    pub fn sections(&mut self, key: &'static str) -> Vec<Self> {
        let advice = format!("start each one with [[{key}]], or in a loop [[{key}.{key}]]");
        let Some(value) = self.value(key) else {
            self.missing.push(key);
            return Vec::new();
        };
        let items = value.get_ref().as_array().filter(|items| !items.is_empty());
        let items = self.accept(value, key, items.ok_or(advice.clone()));
        let table = |item| self.inner(item, key, advice.clone());
        items.into_iter().flatten().filter_map(table).collect()
    }

    /// A table whose keys are data. `parse` gets each key and value as text, in the file's order.
    pub fn entries<T>(
        &mut self,
        key: &'static str,
        parse: impl Fn(&str, &str) -> Parsed<T>,
    ) -> Vec<T> {
        let mut leaves = Vec::new();
        if let Some(section) = self.section(key) {
            flatten(section.table, "", &mut leaves);
        }
        leaves.sort_by_key(|(_, value)| value.span().start);
        let read = |(name, value): (String, &Spanned<DeValue<'_>>)| {
            self.accept(value, key, scalar(value.get_ref()).and_then(|text| parse(&name, &text)))
        };
        leaves.into_iter().filter_map(read).collect()
    }

    /// `what` names the section in messages.
    pub fn finish(mut self, what: impl Display) {
        for key in self.table.keys().filter(|key| !self.known.contains(&key.get_ref().as_ref())) {
            let near = parse::closest(key.get_ref(), self.known.iter().copied());
            self.missing.retain(|&missing| Some(missing) != near);
            let advice = match near {
                Some(near) => format!("did you mean `{near}`?"),
                None => format!("its keys are {}", self.known.join(", ")),
            };
            self.problems.add(&key.span(), format!("{what} has no key `{key}`; {advice}"));
        }
        self.missing.iter().for_each(|key| self.object(format!("{what} needs `{key}`")));
    }

    /// Finishes a section whose other keys cannot be judged, because `key` is missing or wrong.
    pub fn abandon(self, key: &'static str, what: impl Display) {
        match self.table.keys().find(|typed| parse::closest(typed.get_ref(), [key]).is_some()) {
            _ if self.has(key) => {}
            Some(typed) => {
                let message = format!("{what} has no key `{typed}`; did you mean `{key}`?");
                self.problems.add(&typed.span(), message);
            }
            None => self.object(format!("{what} needs `{key}`")),
        }
    }

    fn value(&mut self, key: &'static str) -> Option<&'a Spanned<DeValue<'a>>> {
        self.known.push(key);
        self.table.get(key)
    }

    fn inner(&self, value: &'a Spanned<DeValue<'a>>, key: &str, advice: String) -> Option<Self> {
        let table = self.accept(value, key, value.get_ref().as_table().ok_or(advice))?;
        Some(Self::new(table, value.span(), self.problems))
    }

    fn accept<T>(&self, value: &Spanned<DeValue<'_>>, key: &str, parsed: Parsed<T>) -> Option<T> {
        parsed.map_err(|why| self.problems.add(&value.span(), format!("{key}: {why}"))).ok()
    }
}

/// Undoes TOML's nesting of dotted keys, so that `p99.9` works without quotes.
fn flatten<'a>(
    table: &'a DeTable<'a>,
    prefix: &str,
    leaves: &mut Vec<(String, &'a Spanned<DeValue<'a>>)>,
) {
    for (key, value) in table {
        match value.get_ref().as_table() {
            Some(inner) => flatten(inner, &format!("{prefix}{key}."), leaves),
            None => leaves.push((format!("{prefix}{key}"), value)),
        }
    }
}

fn scalar(value: &DeValue<'_>) -> Parsed<String> {
    match value {
        DeValue::String(text) => Ok(text.to_string()),
        DeValue::Integer(number) => i128::from_str_radix(number.as_str(), number.radix())
            .map(|number| number.to_string())
            .map_err(|_| "the number is too large".into()),
        DeValue::Float(number) => Ok(number.as_str().into()),
        DeValue::Boolean(flag) => Ok(flag.to_string()),
        other => Err(format!("expected a string or a number, not a TOML {}", other.type_str())),
    }
}

/// One of some named values.
pub fn choice<T: Copy>(text: &str, choices: &[(&str, T)]) -> Parsed<T> {
    match choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(text.trim())) {
        Some((_, value)) => Ok(*value),
        None => Err(unknown(text, &choices.iter().map(|(name, _)| *name).collect::<Vec<_>>())),
    }
}

pub fn unknown(text: &str, names: &[&str]) -> String {
    match parse::closest(text, names.iter().copied()) {
        Some(near) => format!("`{text}` is not known; did you mean `{near}`?"),
        None => format!("`{text}` is none of {}", names.join(", ")),
    }
}

pub fn flag(text: &str) -> Parsed<bool> {
    match text {
        "1" => Ok(true),
        "0" => Ok(false),
        _ => choice(text, &[("true", true), ("false", false)]),
    }
}

/// A name that reports will show.
pub fn name(text: &str) -> Parsed<String> {
    const LONGEST: usize = 100;
    match text.trim() {
        "" => Err("it is empty".into()),
        name if name.contains(char::REPLACEMENT_CHARACTER) => Err(NOT_UNICODE.into()),
        name if name.chars().count() > LONGEST => Err(format!("it has over {LONGEST} characters")),
        name => Ok(printable(name)),
    }
}
