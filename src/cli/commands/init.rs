//! `gar init`: creates a heap.

use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use gar::{Heap, Result};
use serde::Serialize;

use crate::cli::app::App;
use crate::cli::{json, show};

/// Make a heap, DIR/.gar
///
/// It is safe to repeat. `add`, `import` and `pull` make one themselves when they find none.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  gar init /srv/datasets --shared")]
pub struct Init {
    /// The directory to make it in [default: the current one]
    dir: Option<PathBuf>,
    /// Let everyone read everything in the heap
    #[arg(long)]
    shared: bool,
}

#[derive(Serialize)]
struct Report {
    existed: bool,
    #[serde(flatten)]
    path: json::Path,
}

impl Init {
    pub fn run(self, app: &App) -> Result<()> {
        let dir = self.dir.as_deref().unwrap_or(app.place_for_heap());
        let existed = Heap::open(dir).is_ok();
        let heap = if self.shared {
            Heap::init_shared(dir)?
        } else {
            Heap::init(dir)?
        };
        if existed {
            app.say(format!("there is a heap at {}", show::path(heap.path())));
        } else {
            app.announce_new(&heap);
        }
        let path = json::Path::new(heap.path().as_os_str().as_bytes());
        app.print_result(&Report { existed, path }, "")
    }
}
