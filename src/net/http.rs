//! Access to one URL and to what lies below it. This is what the rest of the crate calls.

use reqwest::Url;

use super::body::{Body, Resume};
use super::client::{Client, Request};
use super::login::Login;
use super::url::{UrlChosenBy, shown};
use crate::base::context::Context;
use crate::base::error::{Error, Result};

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
    /// Fails if the URL, `GAR_HTTP_HOST` or `GAR_TIMEOUT` is malformed, or TLS cannot be set up.
    pub(crate) fn new(text: &str, chosen_by: UrlChosenBy, cx: &Context) -> Result<Self> {
        let mut url = Url::parse(text).map_err(|reason| {
            let message = format!("{} is not a URL: {reason}", shown(text));
            Error::invalid(message)
        })?;

        let login = Login::find(&url, chosen_by)?;
        remove_login(&mut url);

        let client = Client::new(&url, login, cx)?;
        Ok(Self { client, url })
    }

    /// Appends `path` to the path of `base`, and escapes it.
    pub(crate) fn below(base: &Url, path: &str) -> Url {
        let mut url = base.clone();
        if let Ok(mut segments) = url.path_segments_mut() {
            segments.pop_if_empty();
            segments.extend(path.split('/'));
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
        let response = self.client.get_from(&url, offset)?;
        let body = Body::new(&self.client, url, response, offset, Resume::Always);
        Ok(body)
    }

    /// Downloads all of a file that can change, asking caches not to serve a stale copy.
    ///
    /// # Errors
    ///
    /// The same as for [`download`](Self::download).
    pub(crate) fn download_latest(&self, url: Url) -> Result<Body<'_>> {
        let request = Request {
            url,
            headers: &NO_CACHE_HEADERS,
            body: None,
        };
        self.open(request, Resume::Always)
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
        let request = Request { url, headers, body };
        self.open(request, Resume::Never)
    }

    fn open(&self, request: Request<'_>, resume: Resume) -> Result<Body<'_>> {
        let response = self.client.send(&request)?;
        Ok(Body::new(&self.client, request.url, response, 0, resume))
    }
}

fn remove_login(url: &mut Url) {
    // These fail only for a URL without a host, which has no login either.
    let _ = url.set_username("");
    let _ = url.set_password(None);
}
