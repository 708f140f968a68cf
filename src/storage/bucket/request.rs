//! A request to S3, before it is signed.

use std::sync::OnceLock;

use base64::prelude::{BASE64_STANDARD, Engine};
use bytes::Bytes;
use md5::Md5;
use reqwest::Method;
use reqwest::header::{HeaderMap, HeaderValue};
use sha2::{Digest, Sha256};

use crate::base::error::{Error, ErrorKind, Result};

/// The operations that gar uses, by their names in S3's documentation.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Operation {
    GetObject,
    HeadObject,
    PutObject,
    DeleteObject,
    DeleteObjects,
    ListObjectsV2,
    CreateMultipartUpload,
    UploadPart,
    CompleteMultipartUpload,
    AbortMultipartUpload,
    ListMultipartUploads,
    ListParts,
    CreateSession,
}

impl Operation {
    pub(super) fn method(self) -> Method {
        match self {
            Self::GetObject
            | Self::ListObjectsV2
            | Self::ListMultipartUploads
            | Self::ListParts
            | Self::CreateSession => Method::GET,
            Self::HeadObject => Method::HEAD,
            Self::PutObject | Self::UploadPart => Method::PUT,
            Self::DeleteObjects | Self::CreateMultipartUpload | Self::CompleteMultipartUpload => {
                Method::POST
            }
            Self::DeleteObject | Self::AbortMultipartUpload => Method::DELETE,
        }
    }

    /// The action that a policy must allow for it.
    pub(super) fn permission(self) -> &'static str {
        match self {
            Self::GetObject | Self::HeadObject => "s3:GetObject",
            Self::PutObject
            | Self::CreateMultipartUpload
            | Self::UploadPart
            | Self::CompleteMultipartUpload => "s3:PutObject",
            Self::DeleteObject | Self::DeleteObjects => "s3:DeleteObject",
            Self::ListObjectsV2 => "s3:ListBucket",
            Self::AbortMultipartUpload => "s3:AbortMultipartUpload",
            Self::ListMultipartUploads => "s3:ListBucketMultipartUploads",
            Self::ListParts => "s3:ListMultipartUploadParts",
            Self::CreateSession => "s3express:CreateSession",
        }
    }

    /// Whether it goes to the bucket's URL, and not to an object's.
    pub(super) fn is_for_bucket(self) -> bool {
        matches!(
            self,
            Self::DeleteObjects
                | Self::ListObjectsV2
                | Self::ListMultipartUploads
                | Self::CreateSession
        )
    }
}

pub(super) struct Request<'a> {
    pub(super) operation: Operation,
    /// What it is about, below the prefix.
    pub(super) path: &'a str,
    pub(super) query: Vec<(&'static str, String)>,
    pub(super) headers: HeaderMap,
    pub(super) payload: Payload,
}

impl<'a> Request<'a> {
    pub(super) fn new(operation: Operation, path: &'a str) -> Self {
        Self {
            operation,
            path,
            query: Vec::new(),
            headers: HeaderMap::new(),
            payload: Payload::default(),
        }
    }

    pub(super) fn query(mut self, name: &'static str, value: impl Into<String>) -> Self {
        self.query.push((name, value.into()));
        self
    }

    pub(super) fn header(mut self, name: &'static str, value: &str) -> Result<Self> {
        self.headers.insert(name, header_value(name, value)?);
        Ok(self)
    }

    pub(super) fn payload(mut self, payload: Payload) -> Self {
        self.payload = payload;
        self
    }
}

/// The error does not show `value`, which may be a secret.
pub(super) fn header_value(name: &str, value: &str) -> Result<HeaderValue> {
    HeaderValue::from_str(value).map_err(|_| {
        let message = format!("the value for the header {name} has a control character in it");
        Error::new(ErrorKind::InvalidInput, message)
    })
}

/// The body of a request. Its hash is computed once, however often it is signed.
#[derive(Default)]
pub(super) struct Payload {
    pub(super) bytes: Bytes,
    sha256: OnceLock<[u8; 32]>,
}

impl Payload {
    pub(super) fn new(content: Vec<u8>) -> Self {
        Self {
            bytes: content.into(),
            sha256: OnceLock::new(),
        }
    }

    pub(super) fn sha256(&self) -> &[u8; 32] {
        self.sha256
            .get_or_init(|| Sha256::digest(&self.bytes).into())
    }

    /// The checksum in base64, as S3 takes it.
    pub(super) fn checksum(&self, algorithm: Checksum) -> String {
        match algorithm {
            Checksum::Md5 => BASE64_STANDARD.encode(Md5::digest(&self.bytes)),
            Checksum::Sha256 => BASE64_STANDARD.encode(self.sha256()),
            Checksum::Crc64Nvme => {
                let crc = crc_fast::checksum(crc_fast::CrcAlgorithm::Crc64Nvme, &self.bytes);
                BASE64_STANDARD.encode(crc.to_be_bytes())
            }
        }
    }
}

/// A checksum that the server compares with what has arrived.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Checksum {
    Md5,
    Sha256,
    Crc64Nvme,
}

impl Checksum {
    pub(super) fn header(self) -> &'static str {
        match self {
            Self::Md5 => "content-md5",
            Self::Sha256 => "x-amz-checksum-sha256",
            Self::Crc64Nvme => "x-amz-checksum-crc64nvme",
        }
    }

    /// The name under which an upload in parts announces it. MD5 needs no announcement.
    pub(super) fn announced_name(self) -> Option<&'static str> {
        match self {
            Self::Md5 => None,
            Self::Sha256 => Some("SHA256"),
            Self::Crc64Nvme => Some("CRC64NVME"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_crc_has_the_check_value_of_its_standard() {
        let checksum = Payload::new(b"123456789".to_vec()).checksum(Checksum::Crc64Nvme);
        let expected = 0xae8b_1486_0a79_9888_u64.to_be_bytes();
        assert_eq!(checksum, BASE64_STANDARD.encode(expected));
    }
}
