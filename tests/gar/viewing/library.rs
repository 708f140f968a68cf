//! A `View`, as a program uses it. The remote is a directory, so the user's cache is not touched.

use std::thread;

use gar::{CheckoutOptions, Context, ErrorKind, Remote, View};

use super::Served;

fn view_of_v(served: &Served) -> View {
    let remote = Remote::new(served.path("www/r"));
    let remote = remote.open(&Context::default()).unwrap();
    remote.view(remote.resolve("v").unwrap()).unwrap()
}

#[test]
fn a_view_stays_its_snapshot_when_the_name_moves() {
    let served = Served::new();
    let view = view_of_v(&served);
    served.ok("echo third > d/a; gar --heap ours add d --name v; gar --heap ours push v www/r");
    let mut content = Vec::new();
    view.open("a").unwrap().write_to(&mut content).unwrap();
    assert_eq!(content, b"changed\n");
}

#[test]
fn many_threads_read_one_file_at_their_own_offsets() {
    let served = Served::new();
    let expected = served.read("d/big");
    let view = view_of_v(&served);
    let file = thread::spawn(move || view.open("big").unwrap());
    let file = file.join().unwrap();
    thread::scope(|scope| {
        for (number, piece) in expected.chunks(100_000).enumerate() {
            let file = &file;
            scope.spawn(move || {
                let mut buffer = vec![0; 100_000];
                let length = file.read_at(&mut buffer, number as u64 * 100_000).unwrap();
                assert_eq!(&buffer[..length], piece);
            });
        }
    });
}

#[test]
fn a_view_does_not_hold_up_a_gc_and_its_open_file_outlives_that() {
    let served = Served::new();
    let view = view_of_v(&served);
    let file = view.open("new").unwrap();
    served.ok("timeout 60 gar rm v --remote www/r; timeout 60 gar gc --remote www/r");
    assert_eq!(view.open("new").unwrap_err().kind(), ErrorKind::NotFound);
    let mut content = Vec::new();
    file.write_to(&mut content).unwrap();
    assert_eq!(content, b"new\n");
}

#[test]
fn a_checkout_from_a_view_cannot_link() {
    let served = Served::new();
    let options = CheckoutOptions::default().link(true);
    let outcome = view_of_v(&served).checkout(served.path("w"), &options);
    assert_eq!(outcome.unwrap_err().kind(), ErrorKind::Unsupported);
    served.ok("test ! -e w");
}
