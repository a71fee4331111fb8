//! Aligned tables and field lists. Cells may be coloured.

use std::fmt::{self, Display};

use crate::terminal::style;

const GAP: &str = "  ";

/// Rows under a line of titles.
#[derive(Clone, Debug, Default)]
pub struct Table {
    right_aligned: Vec<bool>,
    titles: Option<Vec<String>>,
    rows: Vec<Vec<String>>,
    indent: usize,
}

impl Table {
    /// A title that starts with `>` makes its column right-aligned, as numbers should be.
    pub fn new<'a>(titles: impl IntoIterator<Item = &'a str>) -> Self {
        let column = |title: &str| match title.strip_prefix('>') {
            Some(title) => (true, style::heading(title)),
            None if title.is_empty() => (false, String::new()),
            None => (false, style::heading(title)),
        };
        let (right_aligned, titles) = titles.into_iter().map(column).unzip();
        Self { right_aligned, titles: Some(titles), ..Self::default() }
    }

    pub fn indent(self, indent: usize) -> Self {
        Self { indent, ..self }
    }

    pub fn row(&mut self, cells: impl IntoIterator<Item = impl Display>) -> &mut Self {
        self.rows.push(cells.into_iter().map(|cell| cell.to_string()).collect());
        self
    }

    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    fn lines(&self) -> impl Iterator<Item = &Vec<String>> {
        self.titles.iter().chain(&self.rows)
    }

    fn widths(&self) -> Vec<usize> {
        let mut widths = vec![0; self.lines().map(Vec::len).max().unwrap_or(0)];
        for (column, cell) in self.lines().flat_map(|row| row.iter().enumerate()) {
            widths[column] = widths[column].max(style::width(cell));
        }
        widths
    }
}

impl Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let widths = self.widths();
        for row in self.lines() {
            let mut line = " ".repeat(self.indent);
            for (column, (cell, room)) in row.iter().zip(&widths).enumerate() {
                let padding = " ".repeat(room - style::width(cell));
                match self.right_aligned.get(column) {
                    Some(true) => line.extend([&padding, cell, GAP]),
                    _ => line.extend([cell, &padding, GAP]),
                }
            }
            writeln!(f, "{}", line.trim_end())?;
        }
        Ok(())
    }
}

/// Names on the left and their values, aligned, on the right.
#[derive(Clone, Debug, Default)]
pub struct Fields(Table);

impl Fields {
    pub fn new() -> Self {
        Self::default()
    }

    pub fn indent(self, indent: usize) -> Self {
        Self(self.0.indent(indent))
    }

    /// A value of several lines stays in its column.
    pub fn add(&mut self, name: impl Display, value: impl Display) -> &mut Self {
        let mut name = name.to_string();
        for line in value.to_string().split('\n') {
            self.0.row([std::mem::take(&mut name).as_str(), line]);
        }
        self
    }

    /// Adds the field if it has a value.
    pub fn add_some(&mut self, name: impl Display, value: Option<impl Display>) -> &mut Self {
        match value {
            Some(value) => self.add(name, value),
            None => self,
        }
    }
}

impl Display for Fields {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn plain(text: impl Display) -> String {
        anstream::adapter::strip_str(&text.to_string()).to_string()
    }

    #[test]
    fn colour_and_wide_characters_do_not_move_columns() {
        let mut table = Table::new(["Name", ">Value", "Note"]).indent(1);
        table.row([style::bad("x"), "36 °C".into(), String::new()]).row(["longer", "7", "y"]);
        assert_eq!(plain(table), " Name    Value  Note\n x       36 °C\n longer      7  y\n");
    }

    #[test]
    fn a_value_of_several_lines_stays_in_its_column() {
        let mut fields = Fields::new();
        fields.add("Model", "a\nb").add_some("WWN", None::<u8>).add("Id", 7);
        assert_eq!(plain(fields), "Model  a\n       b\nId     7\n");
    }
}
