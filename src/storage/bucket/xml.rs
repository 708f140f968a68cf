//! Reads the XML documents with which S3 answers.

use quick_xml::Reader;
use quick_xml::events::Event;
use serde::de::DeserializeOwned;

/// A kind of document. Elements that the type has no field for are ignored.
pub(super) trait Document: DeserializeOwned {
    /// The name of its outermost element.
    const ROOT: &'static str;
}

#[derive(Debug, PartialEq, Eq)]
pub(super) enum ParseError {
    /// It is something else, such as a web page.
    OtherDocument,
    /// It is empty, cut off or malformed.
    Broken,
}

pub(super) fn parse<T: Document>(bytes: &[u8]) -> Result<T, ParseError> {
    // A server that needs long sends spaces first, to keep the connection open.
    let bytes = bytes.trim_ascii();
    let mut reader = Reader::from_reader(bytes);
    loop {
        match reader.read_event() {
            Ok(Event::Start(root) | Event::Empty(root)) => {
                if root.local_name().as_ref() != T::ROOT.as_bytes() {
                    return Err(ParseError::OtherDocument);
                }
                return quick_xml::de::from_reader(bytes).map_err(|_| ParseError::Broken);
            }
            Ok(Event::Eof) | Err(_) => return Err(ParseError::Broken),
            Ok(_) => {}
        }
    }
}

/// An element that holds nothing but `text`.
pub(super) fn text_element(name: &str, text: &str) -> String {
    let escaped = quick_xml::escape::escape(text);
    format!("<{name}>{escaped}</{name}>")
}

/// A whole document for a request. `content` is XML already.
pub(super) fn document(root: &str, content: &str) -> Vec<u8> {
    let namespace = "http://s3.amazonaws.com/doc/2006-03-01/";
    format!("<{root} xmlns=\"{namespace}\">{content}</{root}>").into_bytes()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Debug, PartialEq, serde::Deserialize)]
    struct Keys {
        #[serde(rename = "Key", default)]
        keys: Vec<String>,
    }

    impl Document for Keys {
        const ROOT: &'static str = "Keys";
    }

    #[test]
    fn spaces_may_come_before_the_document() {
        let parsed: Keys =
            parse(b"  <?xml version=\"1.0\"?>\n  <Keys><Key>a</Key></Keys>").unwrap();
        assert_eq!(parsed.keys, ["a"]);
    }

    #[test]
    fn text_comes_back_as_it_was_written() {
        let text = " a <&> \"b' ";
        let parsed: Keys = parse(&document("Keys", &text_element("Key", text))).unwrap();
        assert_eq!(parsed.keys, [text]);
    }

    #[test]
    fn a_web_page_is_no_empty_list() {
        let parsed = parse::<Keys>(b"<!doctype html><html><p>Log in</p></html>");
        assert_eq!(parsed, Err(ParseError::OtherDocument));
    }

    #[test]
    fn a_document_that_is_cut_off_is_no_short_list() {
        for text in ["", "  ", "<Keys>", "<Keys><Key>a</Key>"] {
            assert_eq!(parse::<Keys>(text.as_bytes()), Err(ParseError::Broken));
        }
    }
}
