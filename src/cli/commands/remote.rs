//! `gar remote`: adds, removes, lists and trusts the named remotes of a heap.

use std::path::PathBuf;

use gar::{Error, ErrorKind, Result};
use serde::Serialize;

use crate::cli::app::{App, is_in_git_work_tree};
use crate::cli::show;
use crate::cli::table::{Align, Table};

/// Add, list and trust the remotes that have a name
#[derive(clap::Args)]
#[command(after_help = "Example:\n  gar remote add origin s3://datasets/images")]
pub struct Remote {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Name a remote; origin, or the only one, is the default
    #[command(
        after_help = "Examples:\n  gar remote add usb /media/usb/images\n  gar remote add nas ssh://nas/srv/images\n  gar remote add lab s3+https://minio.example.org/datasets/images --profile lab"
    )]
    Add {
        /// The name
        name: String,
        /// A directory, ssh://HOST/PATH, s3://BUCKET/PREFIX, s3+https://HOST/BUCKET/PREFIX or http(s)://HOST/PATH
        url: PathBuf,
        /// The bucket's region
        #[arg(long)]
        region: Option<String>,
        /// The profile in ~/.aws to use for the bucket
        #[arg(long)]
        profile: Option<String>,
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
    /// Let a remote that came with a clone use your AWS credentials
    ///
    /// This accepts the remote's S3 endpoint together with its profile, for you and in every heap.
    #[command(after_help = "Example:\n  gar remote trust origin")]
    Trust {
        /// The name
        name: String,
        /// Take the trust back
        #[arg(long)]
        revoke: bool,
    },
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
    #[serde(skip_serializing_if = "Option::is_none")]
    region: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    profile: Option<String>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    untrusted: bool,
}

impl RemoteJson {
    /// The last column of the list.
    fn remarks(&self) -> String {
        let mut remarks = Vec::new();
        if let Some(region) = &self.region {
            remarks.push(format!("region {}", show::text(region)));
        }
        if let Some(profile) = &self.profile {
            remarks.push(format!("profile {}", show::text(profile)));
        }
        if self.untrusted {
            remarks.push("not trusted".to_owned());
        }
        remarks.join(", ")
    }
}

impl Remote {
    pub fn run(self, app: &App) -> Result<()> {
        match self.action {
            Action::Add {
                name,
                url,
                region,
                profile,
                instance_credentials,
            } => {
                let mut remote = gar::Remote::new(url).instance_credentials(instance_credentials);
                if let Some(region) = region {
                    remote = remote.region(region);
                }
                if let Some(profile) = profile {
                    remote = remote.profile(profile);
                }
                add(app, &name, &remote)
            }
            Action::Rm { name } => remove(app, &name),
            Action::List => list(app),
            Action::Trust {
                name,
                revoke: false,
            } => trust(app, &name),
            Action::Trust { name, revoke: true } => revoke_trust(app, &name),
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

fn trust(app: &App, name: &str) -> Result<()> {
    let remote = find(app, name)?;
    let was_untrusted = remote.is_untrusted();
    remote.trust()?;
    if was_untrusted {
        let credentials = match remote.profile_name() {
            Some(profile) => format!("the AWS profile {}", show::text(profile)),
            None if remote.uses_instance_credentials() => "this machine's credentials".to_owned(),
            None => "your AWS credentials".to_owned(),
        };
        app.say(format!("{remote} may now use {credentials}"));
    } else {
        app.say(format!(
            "the remote {} is trusted already",
            show::text(name)
        ));
    }
    app.print_result(&read_report(app)?, "")
}

fn revoke_trust(app: &App, name: &str) -> Result<()> {
    let remote = find(app, name)?;
    remote.revoke_trust()?;
    let outcome = if remote.is_untrusted() {
        "is no longer trusted"
    } else {
        "names no S3 endpoint or profile, so it needs no trust"
    };
    app.say(format!("the remote {} {outcome}", show::text(name)));
    app.print_result(&read_report(app)?, "")
}

fn find(app: &App, name: &str) -> Result<gar::Remote> {
    for (other, remote) in app.heap()?.remotes()? {
        if other == name {
            return Ok(remote);
        }
    }
    let message = format!("there is no remote {}", show::text(name));
    Err(Error::new(ErrorKind::NotFound, message).with_hint("`gar remote list` shows what there is"))
}

fn list(app: &App) -> Result<()> {
    let report = read_report(app)?;
    let mut table = Table::new([Align::Left; 3]);
    for remote in &report.remotes {
        table.push([
            show::text(&remote.name),
            remote.url.clone(),
            remote.remarks(),
        ]);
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
            region: remote.region_name().map(str::to_owned),
            profile: remote.profile_name().map(str::to_owned),
            untrusted: remote.is_untrusted(),
        });
    }
    Ok(Report { remotes })
}
