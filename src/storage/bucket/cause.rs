//! What the status and the error code of an answer mean.

use reqwest::StatusCode;

/// Why a server has turned a request down.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Cause {
    NoSuchKey,
    NoSuchBucket,
    /// The upload in parts has ended, or does not have the parts that it should.
    UploadLost,
    /// To a user who may not list, S3 says this of a missing key too.
    Denied,
    BadCredentials,
    ExpiredCredentials,
    ClockSkew,
    Archived,
    WrongRegion,
    Redirect,
    ConditionFailed,
    RangePastEnd,
    NotImplemented,
    Full,
    DamagedOnTheWay,
    Throttled,
    Temporary,
    Other,
}

impl Cause {
    /// The code is the more exact of the two, and is empty if the answer has none.
    pub(super) fn of(status: StatusCode, code: &str) -> Self {
        Self::of_code(code).unwrap_or_else(|| Self::of_status(status))
    }

    /// The codes that are retried are those of botocore's standard mode and of its rules for S3,
    /// and the others by which S3 reports a broken upload or asks for another attempt.
    fn of_code(code: &str) -> Option<Self> {
        let cause = match code {
            "NoSuchKey" => Self::NoSuchKey,
            "NoSuchBucket" | "InvalidBucketName" => Self::NoSuchBucket,
            "NoSuchUpload" | "InvalidPart" => Self::UploadLost,
            "AccessDenied" => Self::Denied,
            "InvalidAccessKeyId"
            | "SignatureDoesNotMatch"
            | "InvalidToken"
            | "InvalidTokenId"
            | "InvalidClientTokenId"
            | "InvalidIdentityToken"
            | "InvalidSecurity"
            | "NotSignedUp" => Self::BadCredentials,
            "ExpiredToken" | "ExpiredTokenException" | "TokenRefreshRequired" => {
                Self::ExpiredCredentials
            }
            "RequestTimeTooSkewed" | "RequestExpired" => Self::ClockSkew,
            "InvalidObjectState" => Self::Archived,
            "PermanentRedirect" | "IllegalLocationConstraintException" | "InvalidRegion" => {
                Self::WrongRegion
            }
            "PreconditionFailed" | "ConditionalRequestConflict" => Self::ConditionFailed,
            "NotImplemented" => Self::NotImplemented,
            "QuotaExceeded" | "XMinioAdminBucketQuotaExceeded" => Self::Full,
            "BadDigest" | "XAmzContentSHA256Mismatch" | "XAmzContentChecksumMismatch" => {
                Self::DamagedOnTheWay
            }
            "SlowDown"
            | "Throttling"
            | "ThrottlingException"
            | "ThrottledException"
            | "RequestThrottled"
            | "RequestThrottledException"
            | "TooManyRequestsException"
            | "ProvisionedThroughputExceededException"
            | "TransactionInProgressException"
            | "RequestLimitExceeded"
            | "BandwidthLimitExceeded"
            | "LimitExceededException"
            | "EC2ThrottledException" => Self::Throttled,
            "RequestTimeout"
            | "RequestTimeoutException"
            | "PriorRequestNotComplete"
            | "IDPCommunicationError"
            | "InternalError"
            | "ServiceUnavailable"
            | "OperationAborted"
            | "IncompleteBody" => Self::Temporary,
            _ => return None,
        };
        Some(cause)
    }

    fn of_status(status: StatusCode) -> Self {
        match status.as_u16() {
            // An error that came after the status line was sent counts as the server's own fault.
            200..=299 => Self::Temporary,
            304 | 412 => Self::ConditionFailed,
            300..=399 => Self::Redirect,
            401 => Self::BadCredentials,
            403 => Self::Denied,
            404 => Self::NoSuchKey,
            408 => Self::Temporary,
            416 => Self::RangePastEnd,
            429 | 503 | 509 => Self::Throttled,
            501 => Self::NotImplemented,
            507 => Self::Full,
            500..=599 => Self::Temporary,
            _ => Self::Other,
        }
    }

    /// Whether the same request may succeed later.
    pub(super) fn is_temporary(self) -> bool {
        matches!(
            self,
            Self::DamagedOnTheWay | Self::Throttled | Self::Temporary
        )
    }

    /// Whether this store, or this user, may just have to do without the operation.
    pub(super) fn is_lack_of_support(self) -> bool {
        matches!(
            self,
            Self::Denied | Self::NotImplemented | Self::NoSuchKey | Self::Other
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cause(status: u16, code: &str) -> Cause {
        Cause::of(StatusCode::from_u16(status).unwrap(), code)
    }

    #[test]
    fn the_code_counts_before_the_status() {
        assert!(cause(400, "RequestTimeout").is_temporary());
        assert!(cause(403, "RequestThrottled").is_temporary());
        assert_eq!(cause(403, "InvalidObjectState"), Cause::Archived);
    }

    #[test]
    fn an_unknown_code_goes_by_its_status() {
        assert!(cause(502, "Novel").is_temporary());
        assert!(!cause(400, "Novel").is_temporary());
    }

    #[test]
    fn a_missing_feature_and_a_full_disk_are_not_retried() {
        assert!(!cause(501, "").is_temporary());
        assert!(!cause(507, "XMinioStorageFull").is_temporary());
    }
}
