//! Removes a tree of any depth, following no symlink.

use super::{Dir, Kind};
use crate::base::error::{IfExists, Result};
use crate::base::text::{join_path, split_path};

impl Dir {
    /// Removes `name`, whatever it is, with all below it. It is no error if it is absent.
    pub(crate) fn remove_all(&self, name: &[u8]) -> Result<()> {
        if let (parent @ [_, ..], name) = split_path(name) {
            return self
                .dir(parent)
                .if_exists()?
                .map_or(Ok(()), |dir| dir.remove_all(name));
        }
        match self.find(name)? {
            None => return Ok(()),
            Some(stat) if stat.kind != Kind::Dir => return self.unlink(name).if_exists().map(drop),
            Some(_) => {}
        }
        // A directory comes up twice: to be emptied, and then to be removed.
        let mut stack = vec![(name.to_vec(), false)];
        while let Some((path, emptied)) = stack.pop() {
            if emptied {
                let (parent, name) = split_path(&path);
                self.dir(parent)
                    .and_then(|parent| parent.remove_dir(name))
                    .if_exists()?;
                continue;
            }
            let Some(dir) = self.dir(&path).if_exists()? else {
                continue;
            };
            if dir.stat_self()?.permissions & 0o700 != 0o700 {
                dir.set_permissions(b".", 0o700).if_exists()?;
            }
            stack.push((path.clone(), true));
            // Another gar may be removing the same tree.
            for (name, kind) in dir.read().if_exists()?.unwrap_or_default().iter() {
                if kind == Kind::Dir {
                    stack.push((join_path(&path, name), false));
                } else {
                    dir.unlink(name).if_exists()?;
                }
            }
        }
        Ok(())
    }
}
