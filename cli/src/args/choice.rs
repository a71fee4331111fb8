//! Options that name one of some values of a library.

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};

/// A `value_parser` for these values, each with its name and perhaps its help.
pub fn of<T: Clone + Send + Sync + 'static>(
    choices: impl IntoIterator<Item = (T, impl Into<PossibleValue>)>,
) -> impl TypedValueParser<Value = T> {
    let (values, names): (Vec<_>, Vec<PossibleValue>) =
        choices.into_iter().map(|(value, name)| (value, name.into())).unzip();
    PossibleValuesParser::new(names.clone()).try_map(move |word| {
        let place = names.iter().position(|name| name.matches(&word, true));
        place.map(|place| values[place].clone()).ok_or("it is none of the choices")
    })
}

pub fn named(name: &'static str, help: &'static str) -> PossibleValue {
    PossibleValue::new(name).help(help)
}
