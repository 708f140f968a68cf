//! `add --link` costs no space, and changes nobody's access.

use crate::support::{Sandbox, as_people_save};

#[test]
fn originals_become_the_blobs_and_are_not_read_again() {
    let s = Sandbox::unprivileged();
    let inodes = "stat -c %i d/a d/big d/run";
    let before = s.sample().ok(&format!("chmod 600 d/a; chmod 654 d/big; chmod 700 d/run; {inodes}"));
    s.says("umask 077; gar add d --link --name v", &["5 originals", "read-only", "mtime"]);
    assert_eq!(s.ok(inodes), before);
    assert_eq!(s.ok("cd $(gar path v); stat -c %i a big run"), before);
    assert_eq!(s.ok("stat -c %a d/a d/big d/run | xargs"), "400 454 500");
    assert_eq!(s.json("gar checkout v out --link; gar add d --link")["read"], 0);
    assert_eq!(s.json("echo new > d/new; gar add d --link")["read"], 1);
    assert_eq!(s.json("gar add d --link")["read"], 0);
}

#[test]
fn copies_are_replaced_only_when_access_stays_the_same() {
    let s = Sandbox::unprivileged();
    s.sample().ok("gar add d; cp d/a d/private; chmod 600 d/private; cp d/a d/tagged; cp d/a d/twin");
    rustix::fs::setxattr(s.path("d/tagged"), "user.origin", b"camera", rustix::fs::XattrFlags::empty()).unwrap();
    s.says(
        "gar add d --link --name v",
        &["d/private is a copy", "read access", "d/tagged is a copy", "extended attributes"],
    );
    assert_eq!(s.ok("stat -c %i d/a d/twin $(gar path v:a) | uniq | wc -l"), "1");
    assert_eq!(s.ok("stat -c '%a %h' d/private d/tagged | xargs; gar verify"), "600 1 644 1");
    assert_eq!(s.json("gar add d --link")["read"], 0);
}

#[test]
fn a_shared_heap_links_only_what_everyone_may_read() {
    let s = Sandbox::unprivileged();
    s.sample()
        .says("chmod 600 d/a; umask 077; gar init --shared; gar add d --link --name v", &["d/a is a copy", "shared"]);
    assert_eq!(s.ok("stat -c '%a %h' d/a d/big | xargs"), "600 1 444 3");
    assert_eq!(s.ok("find .gar -path .gar/cache -prune -o -path .gar/tmp -prune -o ! -perm -004 -print"), "");
    s.fails("gar --heap private add d --link; gar init private --shared", &["not readable by everyone"]);
}

#[test]
fn an_edit_through_a_link_is_pointed_out() {
    let s = Sandbox::unprivileged();
    s.sample().says(
        "gar add d --link; chmod u+w d/a; echo more >> d/a; gar add d --link --name v",
        &["d/a was edited", "gar repair"],
    );
    s.ok("gar verify v");
    s.exits(1, "gar verify");
}

#[test]
fn the_config_sets_the_default_mode() {
    let s = Sandbox::new();
    s.ok("gar init; mkdir d");
    for (number, (how, text)) in as_people_save("[add]\nmode = \"link\"\n").into_iter().enumerate() {
        s.write(".gar/config.toml", text);
        assert_eq!(s.json(&format!("echo {number} > d/{number}; gar add d"))["linked"], 1, "{how}");
    }
    assert_eq!(s.json("echo x > d/x; gar add d --copy")["linked"], 0);
    s.fails("echo 'add.mode = 3' > .gar/config.toml; gar add d", &["config.toml", "add.mode"]);
    s.fails("printf '\\n[add' > .gar/config.toml; gar add d", &["config.toml", "line 2"]);
}
