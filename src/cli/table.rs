//! Lays out rows of text in columns.
//!
//! Widths are those on a terminal, where a CJK character takes two cells and a combining mark
//! takes none. The padding of `format!` counts characters, so it is not used.

use unicode_width::UnicodeWidthStr;

/// The side of its column that a cell touches.
#[derive(Clone, Copy)]
pub enum Align {
    Left,
    Right,
}

const COLUMN_GAP: &str = "  ";

/// A table of `N` columns, each as wide as its widest cell.
pub struct Table<const N: usize> {
    alignments: [Align; N],
    rows: Vec<[String; N]>,
}

impl<const N: usize> Table<N> {
    /// An empty table without a header.
    pub fn new(alignments: [Align; N]) -> Self {
        Self {
            alignments,
            rows: Vec::new(),
        }
    }

    /// A table whose first row has the titles of `columns`.
    pub fn with_header(columns: [(&str, Align); N]) -> Self {
        let mut table = Self::new(columns.map(|(_, align)| align));
        table.push(columns.map(|(title, _)| title.to_owned()));
        table
    }

    pub fn push(&mut self, row: [String; N]) {
        self.rows.push(row);
    }

    /// A line for each row. No line ends in white space.
    pub fn render(&self) -> String {
        let widths = self.column_widths();
        let mut text = String::new();
        for row in &self.rows {
            text += self.render_row(row, &widths).trim_end();
            text.push('\n');
        }
        text
    }

    fn column_widths(&self) -> [usize; N] {
        let mut widths = [0; N];
        for row in &self.rows {
            for (column, cell) in row.iter().enumerate() {
                widths[column] = widths[column].max(cell.width());
            }
        }
        widths
    }

    fn render_row(&self, row: &[String; N], widths: &[usize; N]) -> String {
        let mut line = String::new();
        for (column, cell) in row.iter().enumerate() {
            if column > 0 {
                line += COLUMN_GAP;
            }
            let padding = widths[column] - cell.width();
            match self.alignments[column] {
                Align::Left if column + 1 == N => line += cell,
                Align::Left => {
                    line += cell;
                    line += &" ".repeat(padding);
                }
                Align::Right => {
                    line += &" ".repeat(padding);
                    line += cell;
                }
            }
        }
        line
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_column_is_as_wide_as_its_widest_cell() {
        let mut table = Table::with_header([("NAME", Align::Left), ("N", Align::Right)]);
        table.push(["a".into(), "100".into()]);
        assert_eq!(table.render(), "NAME    N\na     100\n");
    }

    #[test]
    fn wide_and_combining_characters_line_up() {
        let mut table = Table::new([Align::Left, Align::Right]);
        table.push(["画像集".into(), "e\u{301}".into()]);
        table.push(["cafe\u{301}".into(), "猫".into()]);
        table.push(["plain".into(), "abc".into()]);
        let expected = "画像集    e\u{301}\ncafe\u{301}     猫\nplain   abc\n";
        assert_eq!(table.render(), expected);
    }

    #[test]
    fn an_empty_last_cell_leaves_no_trailing_spaces() {
        let mut table = Table::new([Align::Left, Align::Left]);
        table.push(["long".into(), "note".into()]);
        table.push(["a".into(), String::new()]);
        assert_eq!(table.render(), "long  note\na\n");
    }
}
