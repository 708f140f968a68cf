//! The settings that shape each request: the bucket's URL, encryption, checksums and the like.
//!
//! `object_store` reads them from the `AWS_*` variables, and they mean here what they mean there.

use base64::prelude::{BASE64_STANDARD, Engine};
use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey as Setting};
use reqwest::header::HeaderMap;

use super::request::{Checksum, Operation, Payload, header_value};
use crate::base::error::{Error, Result};

const DEFAULT_REGION: &str = "us-east-1";

pub(super) struct Options {
    /// It has no slash at its end.
    pub(super) bucket_url: String,
    pub(super) region: String,
    pub(super) signing: Signing,
    pub(super) is_requester_paying: bool,
    /// Whether it is a directory bucket of S3 Express, which wants a session.
    pub(super) is_express: bool,
    pub(super) allows_conditions: bool,
    pub(super) allows_bulk_delete: bool,
    /// What protects an upload, besides its signature.
    pub(super) checksum: Option<Checksum>,
    pub(super) encryption: Encryption,
}

/// What the signature of a request covers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Signing {
    Nothing,
    Headers,
    HeadersAndPayload,
}

/// How the server is to encrypt objects, as the headers that say so.
pub(super) enum Encryption {
    BucketDefault,
    ServerKey(HeaderMap),
    CustomerKey(HeaderMap),
}

impl Options {
    /// `builder` must have been built once, which refuses values that have no meaning.
    pub(super) fn read(builder: &AmazonS3Builder) -> Result<Self> {
        let values = Values(builder);
        let region = values.get("aws_region");
        let region = region.unwrap_or_else(|| DEFAULT_REGION.to_owned());
        let signing = values.signing();
        let conditional_put = values.get("aws_conditional_put").unwrap_or_default();
        Ok(Self {
            bucket_url: values.bucket_url(&region),
            region,
            signing,
            is_requester_paying: values.is_on("aws_request_payer"),
            is_express: values.is_on("aws_s3_express"),
            allows_conditions: conditional_put.trim() != "disabled",
            allows_bulk_delete: !values.is_on("aws_disable_bulk_delete"),
            checksum: values.checksum(signing),
            encryption: values.encryption()?,
        })
    }
}

impl Encryption {
    /// The server keeps no customer's key, so that goes with every request for the content.
    pub(super) fn headers_for(&self, operation: Operation) -> Option<&HeaderMap> {
        use Operation::{
            CompleteMultipartUpload, CreateMultipartUpload, GetObject, HeadObject, PutObject,
            UploadPart,
        };
        match (self, operation) {
            (
                Self::ServerKey(headers) | Self::CustomerKey(headers),
                PutObject | CreateMultipartUpload,
            )
            | (
                Self::CustomerKey(headers),
                GetObject | HeadObject | UploadPart | CompleteMultipartUpload,
            ) => Some(headers),
            _ => None,
        }
    }
}

/// The settings, by the names of their variables in lower case.
struct Values<'a>(&'a AmazonS3Builder);

impl Values<'_> {
    fn get(&self, name: &str) -> Option<String> {
        let setting: Setting = name.parse().ok()?;
        self.0.get_config_value(&setting)
    }

    fn is_on(&self, name: &str) -> bool {
        let value = self.get(name).unwrap_or_default().to_lowercase();
        ["1", "true", "on", "yes", "y", "requester"].contains(&value.as_str())
    }

    fn bucket_url(&self, region: &str) -> String {
        let bucket = self.get("aws_bucket").unwrap_or_default();
        let is_virtual_host = self.is_on("aws_virtual_hosted_style_request");
        let endpoint = self.get("aws_endpoint_url_s3");
        if let Some(endpoint) = endpoint.or_else(|| self.get("aws_endpoint_url")) {
            let endpoint = endpoint.trim_end_matches('/');
            if is_virtual_host {
                // The endpoint has the bucket's name in it already.
                return endpoint.to_owned();
            }
            return format!("{endpoint}/{bucket}");
        }
        // The name of a directory bucket is NAME--ZONE--x-s3.
        if self.is_on("aws_s3_express")
            && let Some(zone) = bucket.rsplit("--").nth(1)
        {
            return format!("https://{bucket}.s3express-{zone}.{region}.amazonaws.com");
        }
        if is_virtual_host {
            return format!("https://{bucket}.s3.{region}.amazonaws.com");
        }
        format!("https://s3.{region}.amazonaws.com/{bucket}")
    }

    fn signing(&self) -> Signing {
        if self.is_on("aws_skip_signature") {
            Signing::Nothing
        } else if self.is_on("aws_unsigned_payload") {
            Signing::Headers
        } else {
            Signing::HeadersAndPayload
        }
    }

    /// No upload goes without a check. The signature's SHA-256 is the one that all stores accept
    /// and that costs least, and MD5 stands in where there is none.
    fn checksum(&self, signing: Signing) -> Option<Checksum> {
        let algorithm = self.get("aws_checksum_algorithm").unwrap_or_default();
        match algorithm.to_lowercase().as_str() {
            "sha256" => Some(Checksum::Sha256),
            "crc64nvme" => Some(Checksum::Crc64Nvme),
            _ if signing == Signing::HeadersAndPayload => None,
            _ => Some(Checksum::Md5),
        }
    }

    fn encryption(&self) -> Result<Encryption> {
        match self.get("aws_server_side_encryption").as_deref() {
            None => Ok(Encryption::BucketDefault),
            Some("sse-c") => Ok(Encryption::CustomerKey(self.customer_key_headers()?)),
            Some(kind) => Ok(Encryption::ServerKey(self.server_key_headers(kind)?)),
        }
    }

    fn server_key_headers(&self, kind: &str) -> Result<HeaderMap> {
        let mut headers = HeaderMap::new();
        insert(&mut headers, "x-amz-server-side-encryption", kind)?;
        if let Some(key_id) = self.get("aws_sse_kms_key_id") {
            let name = "x-amz-server-side-encryption-aws-kms-key-id";
            insert(&mut headers, name, &key_id)?;
        }
        if self.get("aws_sse_bucket_key_enabled").is_some() {
            let name = "x-amz-server-side-encryption-bucket-key-enabled";
            let is_enabled = self.is_on("aws_sse_bucket_key_enabled");
            insert(&mut headers, name, &is_enabled.to_string())?;
        }
        Ok(headers)
    }

    fn customer_key_headers(&self) -> Result<HeaderMap> {
        let encoded = self.get("aws_sse_customer_key_base64").unwrap_or_default();
        let key = BASE64_STANDARD
            .decode(&encoded)
            .map_err(|_| Error::invalid("AWS_SSE_CUSTOMER_KEY_BASE64 is not base64"))?;
        let md5 = Payload::new(key).checksum(Checksum::Md5);

        let mut headers = HeaderMap::new();
        for (name, value) in [
            ("x-amz-server-side-encryption-customer-algorithm", "AES256"),
            ("x-amz-server-side-encryption-customer-key", &encoded),
            ("x-amz-server-side-encryption-customer-key-md5", &md5),
        ] {
            insert(&mut headers, name, value)?;
        }
        Ok(headers)
    }
}

fn insert(headers: &mut HeaderMap, name: &'static str, value: &str) -> Result<()> {
    headers.insert(name, header_value(name, value)?);
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn options(settings: &[(&str, &str)]) -> Options {
        let mut builder = AmazonS3Builder::new().with_bucket_name("b");
        for (name, value) in settings {
            builder = builder.with_config(name.parse().unwrap(), *value);
        }
        Options::read(&builder).unwrap()
    }

    #[test]
    fn the_bucket_is_in_the_path_by_default() {
        let url = options(&[]).bucket_url;
        assert_eq!(url, "https://s3.us-east-1.amazonaws.com/b");
    }

    #[test]
    fn a_virtual_host_has_the_bucket_in_its_name() {
        let settings = [
            ("aws_virtual_hosted_style_request", "Yes"),
            ("aws_region", "eu-west-1"),
        ];
        let url = options(&settings).bucket_url;
        assert_eq!(url, "https://b.s3.eu-west-1.amazonaws.com");
    }

    #[test]
    fn a_directory_bucket_is_at_the_endpoint_of_its_zone() {
        let settings = [
            ("aws_s3_express", "true"),
            ("aws_bucket", "b--use1-az4--x-s3"),
        ];
        assert_eq!(
            options(&settings).bucket_url,
            "https://b--use1-az4--x-s3.s3express-use1-az4.us-east-1.amazonaws.com"
        );
    }

    #[test]
    fn the_endpoint_for_s3_comes_before_the_general_one() {
        let settings = [
            ("aws_endpoint_url_s3", "http://s3.invalid/"),
            ("aws_endpoint_url", "http://all.invalid"),
        ];
        assert_eq!(options(&settings).bucket_url, "http://s3.invalid/b");
    }

    #[test]
    fn a_payload_that_is_not_signed_gets_a_checksum() {
        for name in ["aws_unsigned_payload", "aws_skip_signature"] {
            assert_eq!(options(&[(name, "true")]).checksum, Some(Checksum::Md5));
        }
    }
}
