//! Access to one URL and to what lies below it. This is what the rest of the crate calls.

use reqwest::Url;

use super::body::{Body, Resume};
use super::client::{Client, Request};
use super::content::Encoded;
use super::login::Logins;
use super::url::{UrlChosenBy, shown};
use crate::base::context::Context;
use crate::base::error::{Error, ErrorKind, Result};

/// These ask every cache on the way to check with the server whether the file has changed.
const NO_CACHE_HEADERS: [(&str, &str); 2] = [("cache-control", "no-cache"), ("pragma", "no-cache")];

/// An HTTP client, with the URL that it was made for.
pub(crate) struct Http {
    client: Client,
    /// The URL, without its user and password.
    pub(crate) url: Url,
}

impl Http {
    /// Sets up a client for the URL in `text`. It sends nothing yet.
    ///
    /// # Errors
    ///
    /// Fails if the URL or a variable for HTTP is malformed, or TLS cannot be set up.
    pub(crate) fn new(text: &str, chosen_by: UrlChosenBy, cx: &Context) -> Result<Self> {
        let mut url = Url::parse(text).map_err(|reason| {
            let message = format!("{} is not a URL: {reason}", shown(text));
            Error::invalid(message)
        })?;

        let logins = Logins::new(&url, chosen_by, cx)?;
        remove_login(&mut url);

        let client = Client::new(logins, cx)?;
        Ok(Self { client, url })
    }

    /// Appends `path` to the path of `base`, and escapes it.
    pub(crate) fn below(base: &Url, path: &str) -> Url {
        let mut url = base.clone();
        if let Ok(mut segments) = url.path_segments_mut() {
            segments.pop_if_empty();
            segments.extend(path.split('/'));
        }

        // S3 and CloudFront read a plus sign in a path as a space.
        let base_length = base.path().trim_end_matches('/').len();
        if let Some((start, added)) = url.path().split_at_checked(base_length) {
            let escaped = format!("{start}{}", added.replace('+', "%2B"));
            url.set_path(&escaped);
        }
        url
    }

    /// Downloads `url` from the byte at `offset` on. The download resumes if the connection fails.
    ///
    /// # Errors
    ///
    /// The kind is `NotFound` if the file is missing or forbidden, `Refused` if the login is
    /// missing or wrong, `InvalidInput` if the server rejects the request for another reason, and
    /// `Network` if the server or the connection fails.
    pub(crate) fn download(&self, url: Url, offset: u64) -> Result<Body<'_>> {
        let mut request = Request::get(url);
        request.offset = offset;
        Body::open(&self.client, request, Encoded::Decode, Resume::Always)
    }

    /// Downloads the file at the client's own URL, which no id will check.
    ///
    /// # Errors
    ///
    /// The same as for [`download`](Self::download).
    pub(crate) fn download_unchecked(&self) -> Result<Body<'_>> {
        let path = self.url.path();
        let encoded = if path.ends_with(".gz") || path.ends_with(".tgz") {
            Encoded::Keep
        } else {
            Encoded::Decode
        };
        let request = Request::get(self.url.clone());
        let body = Body::open(&self.client, request, encoded, Resume::Never)?;
        Ok(body.unchecked())
    }

    /// Downloads all of a file that can change, asking caches not to serve a stale copy.
    ///
    /// # Errors
    ///
    /// The same as for [`download`](Self::download).
    pub(crate) fn download_latest(&self, url: Url) -> Result<Body<'_>> {
        let mut request = Request::get(url);
        request.headers.extend(NO_CACHE_HEADERS);
        // Parts of two versions count as corrupt, which makes the caller read the file again.
        let otherwise = ErrorKind::Corrupt;
        let resume = Resume::IfUnchanged { otherwise };
        Body::open(&self.client, request, Encoded::Decode, resume)
    }

    /// Sends a POST if there is a `body`, and otherwise a GET. The response does not resume.
    ///
    /// # Errors
    ///
    /// The same as for [`download`](Self::download).
    pub(crate) fn request(
        &self,
        url: Url,
        headers: &[(&'static str, &'static str)],
        body: Option<&[u8]>,
    ) -> Result<Body<'_>> {
        let request = Request {
            url,
            headers: headers.to_vec(),
            body,
            offset: 0,
        };
        Body::open(&self.client, request, Encoded::Decode, Resume::Never)
    }
}

fn remove_login(url: &mut Url) {
    // These fail only for a URL without a host, which has no login either.
    let _ = url.set_username("");
    let _ = url.set_password(None);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_plus_sign_is_escaped_in_the_added_path_only() {
        let base = Url::parse("https://host.test/a+b/?c+d").unwrap();
        let url = Http::below(&base, "names/v1+fix 100%");
        assert_eq!(
            url.as_str(),
            "https://host.test/a+b/names/v1%2Bfix%20100%25?c+d"
        );
    }
}
