//! A remote behind a static web server.

use std::io::Read;

use super::store::Source;
use crate::base::error::Result;
use crate::net::Http;

impl Source for Http {
    fn open(&self, path: &str, from: u64) -> Result<Box<dyn Read + '_>> {
        Ok(Box::new(self.download(Self::below(&self.url, path), from)?))
    }

    fn open_latest(&self, path: &str) -> Result<Box<dyn Read + '_>> {
        Ok(Box::new(
            self.download_latest(Self::below(&self.url, path))?,
        ))
    }
}
