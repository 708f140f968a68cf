//! The text of a file in `state/`: a header, and then lines of a keyword and its fields.

use percent_encoding::{AsciiSet, CONTROLS, percent_decode, percent_encode};

use crate::base::text::lines;

const HEADER: &[u8] = b"gar state 1";
/// Bytes outside ASCII are escaped too.
const ESCAPED: &AsciiSet = &CONTROLS.add(b' ').add(b'%');

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(super) struct Record {
    lines: Vec<Line>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Line {
    /// The keyword, and then the fields.
    words: Vec<Vec<u8>>,
}

impl Line {
    fn parse(text: &[u8]) -> Self {
        let words = text.split(|&byte| byte == b' ');
        Self {
            words: words.map(|word| percent_decode(word).collect()).collect(),
        }
    }

    pub(super) fn keyword(&self) -> &[u8] {
        self.words.first().map_or(&[], Vec::as_slice)
    }

    /// The field with this number, from 0. One that is not there is empty.
    pub(super) fn field(&self, number: usize) -> &[u8] {
        self.words.get(number + 1).map_or(&[], Vec::as_slice)
    }
}

impl Record {
    /// `None` for a text of another version, or one that is cut off.
    pub(super) fn parse(text: &[u8]) -> Option<Self> {
        let mut rest = lines(text);
        if rest.next() != Some(HEADER) || !text.ends_with(b"\n") {
            return None;
        }
        Some(Self {
            lines: rest.map(Line::parse).collect(),
        })
    }

    pub(super) fn push(&mut self, keyword: &str, fields: &[&[u8]]) {
        let mut words = vec![keyword.as_bytes().to_vec()];
        words.extend(fields.iter().map(|field| field.to_vec()));
        self.lines.push(Line { words });
    }

    pub(super) fn lines(&self) -> &[Line] {
        &self.lines
    }

    pub(super) fn to_bytes(&self) -> Vec<u8> {
        let mut text = [HEADER, b"\n"].concat();
        for line in &self.lines {
            let words: Vec<_> = line
                .words
                .iter()
                .map(|word| percent_encode(word, ESCAPED).to_string())
                .collect();
            text.extend(words.join(" ").bytes());
            text.push(b'\n');
        }
        text
    }
}

#[cfg(test)]
mod tests {
    use super::Record;

    #[test]
    fn any_bytes_come_back() {
        let mut record = Record::default();
        record.push("path", &[b"a b\n\r%41\xff", b"", b"last"]);
        assert_eq!(
            record.to_bytes(),
            b"gar state 1\npath a%20b%0A%0D%2541%FF  last\n"
        );
        assert_eq!(Record::parse(&record.to_bytes()), Some(record));
    }

    #[test]
    fn a_cut_or_foreign_text_is_no_record() {
        for text in [
            &b""[..],
            b"gar state 2\npath a\n",
            b"gar state 1\npath a",
            b"\0\0\0\n",
        ] {
            assert_eq!(Record::parse(text), None);
        }
    }
}
