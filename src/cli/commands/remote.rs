//! `gar remote`: adds, removes and lists the named remotes of a heap.

use std::path::PathBuf;

use gar::Result;
use serde::Serialize;

use crate::cli::app::{App, is_in_git_work_tree};
use crate::cli::show;
use crate::cli::table::{Align, Table};

/// Give remotes names, for push and pull
#[derive(clap::Args)]
#[command(after_help = "Example:\n  gar remote add origin s3://datasets/images")]
pub struct Remote {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Name a remote; origin, or the only one, is the default
    #[command(after_help = "Example:\n  gar remote add usb /media/usb/images")]
    Add {
        /// The name
        name: String,
        /// A directory, http(s)://HOST/PATH or s3://BUCKET/PREFIX
        url: PathBuf,
        /// Let S3 ask the instance metadata service for credentials
        #[arg(long)]
        instance_credentials: bool,
    },
    /// Forget a remote; what it holds stays
    #[command(after_help = "Example:\n  gar remote rm usb")]
    Rm {
        /// The name
        name: String,
    },
    /// List the remotes
    #[command(after_help = "Example:\n  gar remote list")]
    List,
}

/// Every action reports all the remotes that the heap has afterwards.
#[derive(Serialize)]
struct Report {
    remotes: Vec<RemoteJson>,
}

#[derive(Serialize)]
struct RemoteJson {
    name: String,
    url: String,
    instance_credentials: bool,
}

impl Remote {
    pub fn run(self, app: &App) -> Result<()> {
        match self.action {
            Action::Add {
                name,
                url,
                instance_credentials,
            } => {
                let remote = gar::Remote::new(url).instance_credentials(instance_credentials);
                add(app, &name, &remote)
            }
            Action::Rm { name } => remove(app, &name),
            Action::List => list(app),
        }
    }
}

fn add(app: &App, name: &str, remote: &gar::Remote) -> Result<()> {
    let heap = app.heap_or_new()?;
    heap.add_remote(name, remote)?;
    app.say(format!("added the remote {}", show::text(name)));
    if is_in_git_work_tree(heap) {
        app.say("to let clones use it too, commit it: git add -f .gar/config.toml");
    }
    app.print_result(&read_report(app)?, "")
}

fn remove(app: &App, name: &str) -> Result<()> {
    app.heap()?.remove_remote(name)?;
    app.say(format!("forgot the remote {}", show::text(name)));
    app.print_result(&read_report(app)?, "")
}

fn list(app: &App) -> Result<()> {
    let report = read_report(app)?;
    let mut table = Table::new([Align::Left; 2]);
    for remote in &report.remotes {
        table.push([show::text(&remote.name), remote.url.clone()]);
    }
    app.print_result(&report, &table.render())
}

fn read_report(app: &App) -> Result<Report> {
    let mut remotes = Vec::new();
    for (name, remote) in app.heap()?.remotes()? {
        remotes.push(RemoteJson {
            name,
            url: remote.to_string(),
            instance_credentials: remote.uses_instance_credentials(),
        });
    }
    Ok(Report { remotes })
}
