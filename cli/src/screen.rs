//! The terminal that progress bars are drawn on.

use std::io;

use console::Term;
use indicatif::TermLike;

/// Standard error. It reports no failure, since indicatif would panic over a terminal that has
/// hung up, just when drives are to be closed in order.
#[derive(Debug)]
pub struct Screen(Term);

impl Screen {
    pub fn new() -> Self {
        Self(Term::buffered_stderr())
    }
}

macro_rules! infallible {
    ($($method:ident($($argument:ident: $type:ty)?);)*) => {$(
        fn $method(&self $(, $argument: $type)?) -> io::Result<()> {
            self.0.$method($($argument)?).or(Ok(()))
        }
    )*};
}

impl TermLike for Screen {
    fn width(&self) -> u16 {
        self.0.width()
    }

    fn height(&self) -> u16 {
        self.0.height()
    }

    infallible! {
        move_cursor_up(lines: usize);
        move_cursor_down(lines: usize);
        move_cursor_right(columns: usize);
        move_cursor_left(columns: usize);
        write_line(text: &str);
        write_str(text: &str);
        clear_line();
        flush();
    }
}
