//! Tables of options. A row has an option's name, its help and the field that keeps it.

use super::SpecOption;
use super::value::Parsed;

/// A row, and what it does with its value.
pub type Entry<T> = (SpecOption, fn(&mut T, &str) -> Parsed);

/// What a table of options adds up to.
pub trait Options: Sized + 'static {
    const TABLE: &[Entry<Self>];

    fn options() -> impl Iterator<Item = SpecOption> {
        Self::TABLE.iter().map(|(option, _)| *option)
    }

    fn has_option(name: &str) -> bool {
        Self::options().any(|option| option.name == name)
    }

    /// Passes over an option of another table.
    fn apply(&mut self, name: &str, value: Option<&str>) -> Parsed {
        match Self::TABLE.iter().find(|(option, _)| option.name == name) {
            Some((option, apply)) => {
                option.check(value).and_then(|()| apply(self, value.unwrap_or("")))
            }
            None => Ok(()),
        }
    }
}

/// Declares a structure and its [`Options`]. The fields that are written out may have `= default`.
/// The rows follow, in three forms:
///
/// ```text
/// "name", "help" => field;                                  adds a bool, and sets it
/// "name" = "VALUE", "help" => field: Type = |text| value;   adds a field, and assigns it
/// "name" = "VALUE", "help", |this, text| effect;            does anything else
/// ```
macro_rules! options {
    (
        $(#[$about:meta])* pub struct $this:ident {
            $($(#[$doc:meta])* pub $shared:ident: $shared_type:ty $(= $default:expr)?,)*
        }
        $($name:literal $(= $hint:literal)?, $help:literal
            $(=> $field:ident $(: $type:ty = |$text:ident| $value:expr)?)?
            $(, |$target:pat_param, $argument:pat_param| $effect:expr)?;)*
    ) => {
        $(#[$about])*
        #[derive(Clone, Debug)]
        pub struct $this {
            $($(#[$doc])* pub $shared: $shared_type,)*
            $($(#[doc = $help] pub $field: options!(@first $([$type])? [bool]),)?)*
        }

        impl Default for $this {
            fn default() -> Self {
                Self {
                    $($shared: options!(@first $([$default])? [Default::default()]),)*
                    $($($field: Default::default(),)?)*
                }
            }
        }

        impl crate::spec::Options for $this {
            const TABLE: &[crate::spec::Entry<Self>] = &[$((
                crate::SpecOption {
                    name: $name,
                    value: options!(@first $([Some($hint)])? [None]),
                    help: $help,
                },
                $(|this, _text| {
                    this.$field = options!(@first $([{ let $text = _text; $value }])? [true]);
                    Ok(())
                })?
                $(|$target, $argument| {
                    $effect;
                    Ok(())
                })?
            ),)*];
        }
    };
    (@first [$($first:tt)*] $($others:tt)?) => { $($first)* };
}
pub(crate) use options;
