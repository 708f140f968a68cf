use std::path::PathBuf;

use gar::Result;
use serde_json::json;

use crate::cli::app::App;
use crate::cli::show;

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

impl Remote {
    pub fn run(self, app: &App) -> Result<()> {
        match &self.action {
            Action::Add {
                name,
                url,
                instance_credentials,
            } => {
                let heap = app.heap_or_new()?;
                heap.add_remote(
                    name,
                    &gar::Remote::new(url).instance_credentials(*instance_credentials),
                )?;
                app.say(format!("added the remote {}", show::text(name)));
                if heap.path().ancestors().any(|dir| dir.join(".git").exists()) {
                    app.say("to let clones use it too, commit it: git add -f .gar/config.toml");
                }
            }
            Action::Rm { name } => app
                .heap()?
                .remove_remote(name)
                .map(|()| app.say(format!("forgot the remote {}", show::text(name))))?,
            Action::List => {}
        }
        let remotes = app.heap()?.remotes()?;
        let item = |(name, remote): &(String, gar::Remote)| json!({ "name": name, "url": remote.to_string(), "instance_credentials": remote.uses_instance_credentials() });
        let rows = remotes
            .iter()
            .filter(|_| matches!(self.action, Action::List))
            .map(|(name, remote)| [show::text(name), remote.to_string()]);
        app.result(
            || json!({ "remotes": remotes.iter().map(item).collect::<Vec<_>>() }),
            || show::table(&rows.collect::<Vec<_>>(), &[]),
        )
    }
}
