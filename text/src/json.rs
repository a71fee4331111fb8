//! JSON objects, declared once: each member with its type and its source.

/// Declares structures that serialize, and `of` to build each. A member that is not [`Known`] is
/// left out, and so is a structure of which nothing is known. After `with nulls:` every member is
/// written.
#[macro_export]
macro_rules! shapes {
    (with nulls: $($all:tt)*) => { $crate::shapes! { @"uahci_text::json::never" $($all)* } };
    (@$skip:tt $($(#[$about:meta])* $public:vis struct $name:ident($($argument:tt: $source:ty),*) {
        $($(#[$option:meta])* $member:ident: $kind:ty = $value:expr),* $(,)?
    })*) => {$(
        $(#[$about])*
        #[derive(Clone, Debug, Default, serde::Serialize)]
        $public struct $name {$(
            $(#[$option])*
            #[serde(skip_serializing_if = $skip)]
            pub(crate) $member: $kind,
        )*}

        impl $name {
            pub(crate) fn of($($argument: $source),*) -> Self {
                Self { $($member: $value),* }
            }
        }

        impl $crate::json::Known for $name {
            fn is_unknown(&self) -> bool {
                $($crate::json::Known::is_unknown(&self.$member))&&*
            }
        }
    )*};
    ($($all:tt)*) => { $crate::shapes! { @"uahci_text::json::Known::is_unknown" $($all)* } };
}

/// What can be a member of a [shape](shapes).
pub trait Known {
    /// Whether there is nothing to say.
    fn is_unknown(&self) -> bool {
        false
    }
}

impl<T: Known> Known for Option<T> {
    fn is_unknown(&self) -> bool {
        self.as_ref().is_none_or(T::is_unknown)
    }
}

macro_rules! always_known {
    ($($kind:ty),*) => { $(impl Known for $kind {})* };
}
always_known!(bool, u8, u16, u32, u64, usize, i8, i32, i64, f64, String, &str);
impl<T> Known for Vec<T> {}

#[doc(hidden)]
pub fn never<T>(_: &T) -> bool {
    false
}

/// A table that is left out when it has no rows.
pub type Rows<T> = Option<Vec<T>>;

/// Collects them.
pub fn rows<T>(rows: impl IntoIterator<Item = T>) -> Rows<T> {
    Some(Vec::from_iter(rows)).filter(|rows| !rows.is_empty())
}
