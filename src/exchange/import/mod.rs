//! Makes a snapshot from a repository, a pack, a bundle, a tar, a zip or a garidx file.
//!
//! The content tells which of these a source is. Its file name does not matter.

mod git;
mod job;
mod options;
mod path;
mod source;
mod stream;
mod tar;
mod unpack;
#[cfg(feature = "http")]
mod url;
mod zip;

use std::io::Read;
use std::path::Path;

pub use job::Imported;
pub use options::ImportOptions;
use source::Stream;

use crate::base::error::{Error, Result};
use crate::heap::Heap;
use crate::heap::stray_symlinks::warn_of_stray_symlinks;
use crate::net;

const STRAY_SYMLINK_ADVICE: &str =
    "to store that, run `gar add --dereference` on a directory where they work";

impl Heap {
    /// Stores a snapshot from a git or verz repository, a pack, a bundle, a tar, a zip or a garidx
    /// file.
    ///
    /// Every git object is checked against its id. The snapshot is as durable as one from
    /// [`add`](Self::add). A `source` that is a URL goes to [`import_url`](Self::import_url).
    ///
    /// ```no_run
    /// # fn main() -> gar::Result<()> {
    /// let heap = gar::Heap::open(".")?;
    /// let options = gar::ImportOptions::default().name("photos").strip_components(1);
    /// let imported = heap.import("photos.tar.gz", &options)?;
    /// println!("{}", imported.added.id);
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// - [`Unsupported`](crate::ErrorKind::Unsupported) if the source is none of those kinds, or is
    ///   an encrypted or split zip.
    /// - [`InvalidInput`](crate::ErrorKind::InvalidInput) if an option does not fit the source.
    /// - [`Corrupt`](crate::ErrorKind::Corrupt) if the source is damaged or cut off.
    /// - [`MissingBase`](crate::ErrorKind::MissingBase) if a pack or bundle needs
    ///   [`ImportOptions::bases`].
    /// - [`UnexpectedId`](crate::ErrorKind::UnexpectedId) if [`ImportOptions::expect`] does not hold.
    pub fn import(&self, source: impl AsRef<Path>, options: &ImportOptions) -> Result<Imported> {
        let source = source.as_ref();
        if let Some(text) = source.to_str()
            && net::scheme(text).is_some()
        {
            return self.import_url(text, options);
        }
        let imported = path::import(self, source, options)?;
        self.warn_about_import(imported)
    }

    /// Like [`import`](Self::import), for the HTTP(S) URL of a file or of a git repository.
    ///
    /// # Errors
    ///
    /// Those of [`import`](Self::import), and:
    ///
    /// - [`InvalidInput`](crate::ErrorKind::InvalidInput) if `url` is not a URL.
    /// - [`Unsupported`](crate::ErrorKind::Unsupported) for another scheme, or without the `http`
    ///   feature.
    /// - [`Network`](crate::ErrorKind::Network) if the server still fails after some retries.
    pub fn import_url(&self, url: &str, options: &ImportOptions) -> Result<Imported> {
        let Some(scheme) = net::scheme(url) else {
            let error = Error::invalid(format!("{} is not a URL", net::shown(url)));
            return Err(error.with_hint("a URL starts with http:// or https://"));
        };
        #[cfg(feature = "http")]
        if scheme == "http" || scheme == "https" {
            let imported = url::import(self, url, options)?;
            return self.warn_about_import(imported);
        }
        #[cfg(not(feature = "http"))]
        let _ = options;
        let shown = net::shown(url);
        let message = format!("{shown}: this gar does not import from {scheme} URLs");
        Err(Error::unsupported(message).with_hint("clone or download it, and import that"))
    }

    /// Like [`import`](Self::import), for a stream such as standard input.
    ///
    /// # Errors
    ///
    /// Those of [`import`](Self::import).
    pub fn import_from(
        &self,
        input: impl Read + Send,
        options: &ImportOptions,
    ) -> Result<Imported> {
        let place = Path::new("the input");
        let stream = Stream::open(input, None, place)?;
        let imported = stream::import(self, stream, place, options)?;
        self.warn_about_import(imported)
    }

    fn warn_about_import(&self, imported: Imported) -> Result<Imported> {
        warn_of_stray_symlinks(self, &imported.added.index, STRAY_SYMLINK_ADVICE)?;
        Ok(imported)
    }
}
