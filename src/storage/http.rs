//! Files behind a static web server, which can only be read.

use std::io::Read;

use super::interface::Storage;
use crate::base::error::Result;
use crate::net::Http;

impl Storage for Http {
    fn open(&self, path: &str, offset: u64) -> Result<Box<dyn Read + '_>> {
        let url = Self::below(&self.url, path);
        Ok(Box::new(self.download(url, offset)?))
    }

    fn open_latest(&self, path: &str) -> Result<Box<dyn Read + '_>> {
        let url = Self::below(&self.url, path);
        Ok(Box::new(self.download_latest(url)?))
    }

    /// HTTP has no listing that all servers agree on.
    fn list(&self, _dir: &str) -> Result<Option<Vec<Vec<u8>>>> {
        Ok(None)
    }
}
