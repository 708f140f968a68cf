//! Files behind a static web server, which can only be read.

use std::io::{self, Read};

use super::interface::{Listed, Storage, Visitor};
use crate::base::error::{Doing, ErrorKind, Result};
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

    fn size(&self, path: &str) -> Result<Option<u64>> {
        let mut body = match self.download(Self::below(&self.url, path), 0) {
            Ok(body) => body,
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            Err(error) => return Err(error),
        };
        if let Some(length) = body.length() {
            return Ok(Some(length));
        }
        let length = io::copy(&mut body, &mut io::sink()).doing("read", path)?;
        Ok(Some(length))
    }

    /// HTTP has no listing that all servers agree on.
    fn visit(&self, _dir: &str, _visit: &mut Visitor<'_>) -> Result<Listed> {
        Ok(Listed::Unavailable)
    }
}
