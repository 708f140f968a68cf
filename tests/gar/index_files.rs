//! The garidx reader takes what editors make of a file, and nothing that changes the tree.

use crate::support::{Sandbox, as_people_save};

fn with_index() -> (Sandbox, String) {
    let s = Sandbox::new();
    s.sample()
        .ok("echo x > 'd/café au lait'; gar index d > clean");
    let text = String::from_utf8(s.read("clean")).unwrap();
    (s, text)
}

#[test]
fn saved_variants_read_like_the_clean_file() {
    let (s, text) = with_index();
    let index = gar::Index::parse(text.as_bytes()).unwrap();
    let hex = index
        .entries()
        .zip(text.lines().skip(1))
        .map(|(entry, line)| format!("{} {}\n", line.rsplit_once(' ').unwrap().0, entry.id()));
    let mut variants = as_people_save(&text);
    variants.push(("bare header", text[2..].into()));
    variants.push(("other padding", text.replace("\n   ", "\n").into()));
    variants.push((
        "hex",
        format!("# garidx v1\n{}", hex.collect::<String>()).into(),
    ));
    for (how, bytes) in variants {
        s.write("saved", bytes);
        assert_eq!(s.ok("gar index saved"), text.trim_end(), "{how}");
    }
}

#[test]
fn a_name_with_a_line_break_survives_crlf() {
    let s = Sandbox::new();
    s.ok(
        "mkdir d; touch d/$'a\\nb' d/c; gar index d > clean; sed 's/$/\\r/' clean > crlf; gar index crlf | cmp - clean",
    );
}

#[test]
fn broken_files_get_the_line_and_the_cause() {
    let (s, text) = with_index();
    let line = |path: &str| {
        text.lines()
            .find(|line| line.contains(path))
            .unwrap()
            .to_owned()
            + "\n"
    };
    let id_of = |path: &str| line(path).trim_end().rsplit_once(' ').unwrap().1.to_owned();
    let cases = [
        (
            text.replace(&id_of("./sub/b "), &id_of("./a ")),
            "line 8: the id of the directory sub/",
        ),
        (
            text[..text.len() - 30].into(),
            "line 11: the file is cut off",
        ),
        (text.replace(&line("./sub/deep/c"), ""), "cut off"),
        (
            text.replace(&line("./a "), &format!("<<<<<<< HEAD\n{}", line("./a "))),
            "line 3: the file has conflict markers",
        ),
        (
            text.replace("3 ./a ", "2 /a "),
            "line 3: the path /a is absolute",
        ),
        (
            text.replace("3 ./a ", "6 ./../a "),
            "line 3: the path ./../a has `..`",
        ),
        (
            text.replace(&line("./a "), &line("./a ").repeat(2)),
            "line 4: the path a is there twice",
        ),
        (
            text.replace("5 ./run ", "8 ./link/x "),
            "line 7: the path ./link/x is under a symlink",
        ),
        (text.replace("3 ./a ", "4 ./a "), "line 3: the length"),
        (text.replace("v1", "v2"), "upgrade gar"),
        ("name,label\n".into(), "not a garidx file"),
        (String::new(), "empty"),
    ];
    for (broken, message) in cases {
        s.write("broken", broken);
        s.fails("gar ls broken", &["broken: ", message]);
    }
}

#[test]
fn a_wrong_size_is_caught_when_the_blob_is_at_hand() {
    let (s, text) = with_index();
    s.write("sized", text.replace("./a 100644 4 ", "./a 100644 5 "));
    s.ok("gar add d");
    for command in [
        "gar checkout sized out",
        "gar cat sized:a",
        "gar name x sized",
    ] {
        s.fails(command, &["gives a 5 bytes", "has 4"]);
    }
}
