//! Push and pull through a directory, a web server and S3.

use crate::servers::Web;
use crate::support::{Sandbox, assert_has};

/// Pushes `data.garidx` in one git repository, and gets the data in a clone of it.
fn hand_over(s: &Sandbox, env: &str, push_to: &str, pull_from: &str) {
    s.ok(&format!(
        "{env}; git init -q ours; cd ours; gar add ../d --index data.garidx; gar remote add origin {pull_from}; gar push data.garidx {push_to}
        git add -f data.garidx .gar/config.toml; git commit -qm data; cd ..
        git clone -q ours theirs; cd theirs; gar pull data.garidx; gar checkout data.garidx data
        diff -r --no-dereference data ../d; gar verify; [ $(stat -c%a .gar) = 700 ]"
    ));
}

#[test]
fn a_directory_is_a_remote_and_a_sound_heap() {
    let s = Sandbox::unprivileged();
    hand_over(s.sample(), "true", "", "../usb");
    let id = s.ok("gar add d --name v -m first; gar push v ./usb >&2");
    assert_eq!(
        s.ok("gar --heap usb verify; gar --heap usb repair; ls usb | xargs"),
        "blobcas format lock names tmp treeidx"
    );
    s.same(
        "cat .gar/names/v",
        "chmod -R a-w usb; gar --heap x pull v usb >&2; cat x/.gar/names/v",
    );
    s.same(
        "gar hash d/sub",
        &format!("gar --heap y pull {id:.6}:sub usb"),
    );
    assert_eq!(s.ok("ls y/.gar/blobcas | wc -l"), "2");
    assert_eq!(s.ok("rm -f x/.gar/treeidx/*; gar --heap z pull v ./x; gar push v ./y >&2; gar --heap y verify"), id);
    s.fails("gar pull w usb", &["no snapshot called w"]);
    s.fails("gar push v ./d", &["neither a remote"]);
    s.fails("gar push v unmounted/disk", &["unmounted"]);
    s.fails("gar push v orign", &["no remote or directory orign"]);
    s.fails("gar push v .gar/", &["inside the heap"]);
}

#[test]
fn pushes_to_one_name_lose_no_value() {
    let s = Sandbox::new();
    s.ok("for n in 1 2 3 4 5 6; do mkdir d$n; echo $n > d$n/f; gar --heap h$n add d$n --name v; done
        for n in 1 2 3 4 5 6; do gar --heap h$n push v ./r & pids+=($!); done; for pid in ${pids[@]}; do wait $pid; done; gar --heap r verify");
    assert_eq!(s.ok("wc -l < r/names/v"), "6");
}

#[test]
fn a_stale_copy_does_not_move_a_name_back() {
    let s = Sandbox::new();
    let new = s.sample().ok("(gar add d --name v; gar push v ./r; gar --heap b pull v ./r; sleep 1; echo new > d/a) >&2; gar add d --name v");
    s.says("gar pull v ./r; gar push v ./r", &["newer value"]);
    s.says("gar --heap b push v ./r", &["newer value"]);
    assert_eq!(
        s.ok("tail -qn1 .gar/names/v r/names/v | cut -d' ' -f2 | uniq"),
        new
    );
    assert_eq!(
        s.ok("gar --heap b push v ./r --name v >&2; gar --heap r cat v:a"),
        "one"
    );
}

#[test]
fn wrong_sizes_do_not_travel() {
    let s = Sandbox::new();
    s.sample()
        .ok("cp d/a d/twin; gar add d --index i; gar push i ./r");
    for edit in [
        "twin 100644 /s/ 4 / 5 /",
        "big 100644 /s/ 588895 / 18446744073709551615 /",
    ] {
        s.fails(
            &format!("sed '/{edit}' i > bad; gar push bad ./r"),
            &["bytes"],
        );
        s.fails("gar --heap x pull bad ./r", &["bytes"]);
    }
    s.ok("gar --heap r verify; gar --heap x verify");
}

#[test]
fn remotes_are_configured_without_secrets() {
    let s = Sandbox::new();
    s.fails(
        "gar remote add origin https://me:s3cret@127.0.0.1/x",
        &["no secrets"],
    );
    s.fails("gar remote add origin ftp://127.0.0.1/x", &["cannot use"]);
    for (how, text) in crate::support::as_people_save("# mine\n[remote.a]\nurl = \"../there\"\n") {
        s.write(".gar/config.toml", text);
        assert_has(
            &s.ok("gar remote add b s3://bucket/x; gar remote list; gar remote rm b; cat .gar/config.toml"),
            &["work/../there", "s3://bucket/x", "# mine"],
        );
        assert_eq!(
            s.json("gar remote list")["remotes"]
                .as_array()
                .unwrap()
                .len(),
            1,
            "{how}"
        );
    }
    s.fails("gar remote add a ./other", &["another remote"]);
}

#[test]
fn a_web_server_hands_over_only_what_is_missing() {
    let s = Sandbox::new();
    let web = Web::start(s.sample());
    hand_over(&s, "true", "../www/r", &format!("{}/r", web.url));
    let pull = format!("gar --heap theirs pull 'v #1?' {}/r/", web.url);
    let id =
        s.ok(&format!("echo new > d/a; gar add d --name 'v #1?' >&2; gar push 'v #1?' www/r >&2; rm requests; {pull}"));
    let expected = format!(
        "/r/format /r/names/v%20%231%3F /r/treeidx/{id}.garidx /r/blobcas/{}",
        s.ok("gar hash d/a")
    );
    assert_eq!(s.ok("cut -d' ' -f2 requests | xargs"), expected);
    s.fails(&format!("gar push 'v #1?' {}/r", web.url), &["read-only"]);
    s.fails(
        &format!("gar pull v {}/elsewhere", web.url),
        &["elsewhere/format", "missing"],
    );
    s.ok(&format!(
        "B=.gar/blobcas/$(gar hash d/big); chmod u+w $B; echo x > $B; gar repair --from {}/r; gar verify",
        web.url
    ));
}

#[test]
fn a_bad_server_gives_a_whole_snapshot_or_a_clear_error() {
    let s = Sandbox::new();
    let web = Web::start(s.sample());
    let (id, big) = (
        s.ok("gar add d --name v >&2; gar push v www/r"),
        s.ok("gar hash d/big"),
    );
    let pull = |fault: &str| {
        format!(
            "rm -rf x; echo '{fault}' > fault; GAR_TIMEOUT=0.5 gar --heap x pull v {}/r",
            web.url
        )
    };
    for fault in [
        "429 . 4",
        "503 blobcas 5",
        "corrupt blobcas 2",
        "corrupt treeidx 1",
        &format!("cut {big} 3"),
        &format!("stall {big} 1"),
        &format!("long {big} 1"),
    ] {
        assert_eq!(s.ok(&pull(fault)), id, "{fault}");
    }
    for (how, word) in [
        ("corrupt", "wrong content"),
        ("short", "cut off"),
        ("long", "longer"),
        ("stall", "stalled"),
        ("html", "HTML"),
        ("403", "missing or forbidden"),
        ("500", "500"),
    ] {
        s.fails(&pull(&format!("{how} {big}")), &["big", word]);
        assert_eq!(s.ok(&format!("gar --heap x verify; find x/.gar/{{treeidx,treecas,names}} -mindepth 1; find x/.gar/blobcas -name {big}")), "");
    }
    s.fails(&pull("html ."), &["format", "HTML"]);
    s.fails(
        &format!("gar index v:sub > www/r/treeidx/{id}.garidx; {}", pull("")),
        &["this is the index of"],
    );
    s.fails(
        &format!(
            "gar index v | sed 's,3 ./a ,6 ./../a ,' > www/r/treeidx/{id}.garidx; {}",
            pull("")
        ),
        &["`..`"],
    );
    s.fails(
        &format!("gar pull ../format:x {}/r", web.url),
        &["../format"],
    );
}

#[test]
fn a_large_blob_goes_on_from_where_it_stopped() {
    let s = Sandbox::new();
    let web = Web::start(&s);
    let id = s.ok("mkdir d; seq 2500000 > d/large; gar add d --name v >&2; gar push v www/r");
    let pull = format!("GAR_TIMEOUT=0.3 gar --heap x pull v {}/r", web.url);
    // The plain server answers a range with all of the file; the last case spoils the kept part.
    for then in [
        "echo 'ranges blobcas' > fault",
        "rm fault",
        "rm fault; echo x | dd of=$(echo x/.gar/tmp/partial-*) conv=notrunc",
    ] {
        s.exits(137, &format!("rm -rf x; echo 'stall blobcas' > fault; GAR_TIMEOUT=20 {} & until [ -n \"$(find x -name 'partial-*' -size +5M)\" ]; do sleep 0.02; done; kill -9 $!; wait $!", &pull[16..]));
        assert_eq!(
            s.ok(&format!(
                "{then}; rm requests; {pull}; gar --heap x verify; find x -name 'partial-*'; grep -q bytes= requests"
            )),
            id
        );
    }
}

#[cfg(feature = "s3")]
mod s3 {
    use super::hand_over;
    use crate::servers::s3::S3;
    use crate::support::{Sandbox, assert_has};

    #[test]
    fn a_bucket_hands_over_many_and_large_files() {
        let s = Sandbox::new();
        let s3 = S3::start(s.sample());
        s.ok("seq 2500000 > d/large; mkdir d/many; cd d/many; seq 1100 | split -l1 -a3");
        hand_over(&s, &s3.env, "", "s3://bucket/sets/one");
        assert_eq!(
            s3.requests()
                .iter()
                .filter(|line| line.contains("partNumber"))
                .count(),
            3
        );

        let id = s.ok(&format!(
            "{}; cd ours; echo new > ../d/a; gar add ../d --name v >&2; gar push v",
            s3.env
        ));
        let (requests, blob) = (s3.requests(), s.ok("gar hash d/a"));
        let moved = [
            format!("blobcas/{blob}"),
            format!("treeidx/{id}.garidx"),
            "names/v".into(),
        ];
        let of = |requests: &[String], method: &str| {
            requests
                .iter()
                .filter_map(|line| {
                    Some(
                        line.strip_prefix(method)?
                            .strip_prefix(" /bucket/sets/one/")?
                            .to_owned(),
                    )
                })
                .collect::<Vec<_>>()
        };
        assert_eq!(of(&requests, "PUT"), moved);
        assert_eq!(requests.len(), 9, "{requests:?}");
        assert_eq!(s.ok(&format!("{}; cd theirs; gar pull v", s3.env)), id);
        assert_eq!(
            of(&s3.requests(), "GET"),
            ["format", &moved[2], &moved[1], &moved[0]]
        );
        assert_eq!(
            s.ok(&format!("{}; cd theirs; gar pull {id:.8}", s3.env)),
            id
        );
    }

    #[test]
    fn credentials_are_checked_and_never_shown() {
        let s = Sandbox::new();
        let s3 = S3::start(s.sample());
        let push = |change: &str| format!("{}; {change}; gar push v s3://bucket/r", s3.env);
        s.ok("gar add d --name v");
        for change in [
            "export AWS_SECRET_ACCESS_KEY=WRONGSECRET AWS_SESSION_TOKEN=WRONGTOKEN",
            "export AWS_ACCESS_KEY_ID=WRONGID",
        ] {
            assert!(
                !s.fails(&push(change), &["refuses the credentials"])
                    .err
                    .contains("WRONG")
            );
        }
        s3.requests();
        s.fails(
            &push("unset AWS_ACCESS_KEY_ID AWS_SECRET_ACCESS_KEY"),
            &["no credentials", "AWS_ACCESS_KEY_ID"],
        );
        s.fails(&push("AWS_ENDPOINT_URL=127.0.0.1:1"), &["AWS_ENDPOINT_URL"]);
        s.fails(&push("AWS_ACCESS_KEY_ID=$'KEYID\\r'"), &["line end"]);
        assert_eq!(s3.requests(), [""; 0]);
        s.ok(&push("true"));
        s3.before_each(|line| line.contains("blobcas/").then_some(403));
        s.fails(
            &format!("{}; gar --heap x pull v s3://bucket/r", s3.env),
            &["missing or forbidden"],
        );
        s.exits(1, "grep -r SECRETKEY .gar x s3");
    }

    #[test]
    fn a_failed_push_leaves_no_index_and_the_next_sends_the_rest() {
        let s = Sandbox::new();
        let s3 = S3::start(s.sample());
        let (big, mut throttled) = (s.ok("gar add d --name v >&2; gar hash d/big"), 0);
        s3.before_each(move |line| (line.starts_with("PUT") && line.contains(&big)).then_some(400));
        assert_has(
            &s.exits(2, &format!("{}; gar push -j1 v s3://bucket/r", s3.env))
                .err,
            &["400"],
        );
        assert_eq!(
            s.ok("ls s3/bucket/r | xargs; ls s3/bucket/r/blobcas | wc -l"),
            "blobcas format\n1"
        );
        s3.before_each(move |_| {
            (
                throttled += 1,
                [None, Some(503), Some(429)][throttled % 3].filter(|_| throttled < 12),
            )
                .1
        });
        assert_eq!(
            s.json(&format!("{}; gar push v s3://bucket/r", s3.env))["sent"]["files"],
            5
        );
    }

    #[test]
    fn a_push_that_loses_the_race_for_a_name_tries_again() {
        let s = Sandbox::new();
        let s3 = S3::start(s.sample());
        s.ok("gar add d --name v");
        let (path, mut rival) = (
            s.path("s3/bucket/r/names/v"),
            Some(format!("2026-01-01T00:00:00Z {}\n", "0".repeat(64))),
        );
        s3.before_each(move |line| {
            if let Some(text) = rival.take_if(|_| line == "PUT /bucket/r/names/v") {
                std::fs::create_dir_all(path.parent().unwrap())
                    .and_then(|()| std::fs::write(&path, text))
                    .unwrap();
            }
            None
        });
        assert_eq!(
            s.ok(&format!(
                "{}; gar push v s3://bucket/r >&2; wc -l < s3/bucket/r/names/v",
                s3.env
            )),
            "2"
        );
    }
}
