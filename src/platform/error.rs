//! Every way in which a request can be refused, with its status and stable code.

use std::fmt::Display;

use super::values::ids::TenantId;
use super::values::macros::word_enum;
use super::values::password::Secret;
use super::values::slug::Slug;
use super::values::text::Name;
use super::values::validation::FieldErrors;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// The text of each variant is safe to show. What [`Error::cause`] returns is for the log alone.
#[derive(Debug, Clone, thiserror::Error)]
pub enum Error {
    #[error("{0}")]
    BadRequest(String),
    #[error("This password reset link is invalid or has expired. Ask for a new one.")]
    InvalidResetToken,
    #[error("This link is invalid, was already used, or has expired.")]
    InvalidLink,
    #[error("This sign-in code was already used or has expired. Start again.")]
    OAuthCodeExpired,
    #[error("You are not signed in.")]
    Unauthenticated,
    #[error("{}", .0.explain())]
    SignedOut(Reason),
    #[error("This sign-in took too long or was already finished. Please sign in again.")]
    ChallengeExpired,
    #[error("The access token has expired.")]
    TokenExpired,
    #[error("These credentials do not match our records.")]
    InvalidCredentials,
    #[error("The refresh token is invalid, was revoked, or has expired.")]
    InvalidRefreshToken,
    #[error("That code is not right, or was already used.")]
    InvalidTwoFactorCode,
    #[error("This account is not active. Ask your administrator.")]
    AccountInactive,
    #[error("{0}")]
    Forbidden(String),
    #[error("This token was issued for another address.")]
    CrossTenant,
    #[error("This account is locked after too many failed attempts. Try again later, or reset your password.")]
    AccountLocked,
    #[error("This account is suspended. Ask your administrator.")]
    AccountSuspended,
    #[error("This organization is suspended.")]
    TenantSuspended,
    #[error("This account signs in at its organization's own address.")]
    WrongDomain(Vec<TenantLink>),
    #[error("{}", .step.explain())]
    Challenged { step: Step, challenge: Secret },
    #[error("There is nothing here.")]
    NotFound,
    #[error("There is no organization at this address.")]
    TenantNotFound,
    #[error("This address does not take that method.")]
    MethodNotAllowed,
    #[error("{message}")]
    Conflict { field: Option<&'static str>, message: String },
    #[error("The request body is larger than the limit of {0}.")]
    PayloadTooLarge(&'static str),
    #[error("This page was open for too long, or the request came from another site. Please try again.")]
    CsrfMismatch,
    #[error("{0}")]
    Validation(FieldErrors),
    #[error("Too many attempts. Try again in {}.", wait_in_words(*.0))]
    TooManyRequests(u32),
    /// The realm is using all of its fair share, or waits for one of its own locks. The request was neither accepted
    /// nor refused, and can be repeated.
    #[error("This organization has too much under way at the moment. Please try again shortly.")]
    Busy(String),
    #[error("The service is unavailable for a moment. Please try again.")]
    Unavailable(String),
    /// An outside authority does not answer. Only its own people are affected, and they can still sign out.
    #[error("The service is unavailable for a moment. Please try again.")]
    AuthorityUnavailable(String),
    /// A provider of social sign-in does not answer.
    #[error("The service is unavailable for a moment. Please try again.")]
    ProviderUnavailable(String),
    #[error("Something went wrong on our side.")]
    Internal(String),
}

word_enum!(
    /// What a half-finished login still needs.
    Step { SecondFactor = "second_factor", SecondFactorSetup = "second_factor_setup", NewPassword = "new_password" }
);

word_enum!(
    /// Why a guard ended a sign-in that was otherwise in order.
    Reason { TenantAdmin = "tenant_admin", NotOwner = "not_owner", SecondFactor = "second_factor" }
);

impl Step {
    fn explain(self) -> &'static str {
        match self {
            Self::SecondFactor => "Enter the code from your authenticator app.",
            Self::SecondFactorSetup => "Two-factor authentication is required. Set it up to continue.",
            Self::NewPassword => "Choose a new password to continue.",
        }
    }
}

impl Reason {
    pub fn explain(self) -> &'static str {
        match self {
            Self::TenantAdmin => {
                "You were signed out: tenant admins cannot use the central console. \
                 Sign in at your organization's own address."
            }
            Self::NotOwner => {
                "You were signed out: this account owns no organization. Sign in at your organization's own address."
            }
            Self::SecondFactor => "Two-factor authentication is now required. Please sign in again.",
        }
    }
}

fn wait_in_words(seconds: u32) -> String {
    match seconds {
        0..=1 => "a second".into(),
        2..=90 => format!("{seconds} seconds"),
        _ => format!("{} minutes", seconds.div_ceil(60)),
    }
}

impl Error {
    pub fn internal(cause: impl Display) -> Self {
        Self::Internal(cause.to_string())
    }

    pub fn forbidden(message: impl Into<String>) -> Self {
        Self::Forbidden(message.into())
    }

    pub fn conflict(message: impl Into<String>) -> Self {
        Self::Conflict { field: None, message: message.into() }
    }

    pub fn invalid(field: &str, message: impl Into<String>) -> Self {
        Self::Validation(FieldErrors::one(field, message))
    }

    pub fn status_and_code(&self) -> (u16, &'static str) {
        match self {
            Self::BadRequest(_) | Self::InvalidLink => (400, "BAD_REQUEST"),
            Self::InvalidResetToken => (400, "INVALID_RESET_TOKEN"),
            Self::OAuthCodeExpired => (400, "OAUTH_CODE_EXPIRED"),
            Self::Unauthenticated | Self::SignedOut(_) | Self::ChallengeExpired => (401, "UNAUTHENTICATED"),
            Self::TokenExpired => (401, "TOKEN_EXPIRED"),
            Self::InvalidCredentials => (401, "INVALID_CREDENTIALS"),
            Self::InvalidRefreshToken => (401, "INVALID_REFRESH_TOKEN"),
            Self::InvalidTwoFactorCode => (401, "INVALID_TWO_FACTOR_CODE"),
            Self::AccountInactive => (401, "ACCOUNT_INACTIVE"),
            Self::Forbidden(_) => (403, "FORBIDDEN"),
            Self::CrossTenant => (403, "CROSS_TENANT"),
            Self::AccountLocked => (403, "ACCOUNT_LOCKED"),
            Self::AccountSuspended => (403, "ACCOUNT_SUSPENDED"),
            Self::TenantSuspended => (403, "TENANT_SUSPENDED"),
            Self::WrongDomain(_) => (403, "WRONG_DOMAIN"),
            Self::Challenged { step: Step::SecondFactor, .. } => (403, "TWO_FACTOR_REQUIRED"),
            Self::Challenged { step: Step::SecondFactorSetup, .. } => (403, "TWO_FACTOR_SETUP_REQUIRED"),
            Self::Challenged { step: Step::NewPassword, .. } => (403, "PASSWORD_CHANGE_REQUIRED"),
            Self::NotFound => (404, "NOT_FOUND"),
            Self::TenantNotFound => (404, "TENANT_NOT_FOUND"),
            Self::MethodNotAllowed => (405, "METHOD_NOT_ALLOWED"),
            Self::Conflict { .. } => (409, "CONFLICT"),
            Self::PayloadTooLarge(_) => (413, "PAYLOAD_TOO_LARGE"),
            Self::CsrfMismatch => (419, "CSRF_MISMATCH"),
            Self::Validation(_) => (422, "VALIDATION_FAILED"),
            Self::TooManyRequests(_) | Self::Busy(_) => (429, "TOO_MANY_REQUESTS"),
            Self::Internal(_) => (500, "INTERNAL"),
            Self::Unavailable(_) | Self::AuthorityUnavailable(_) | Self::ProviderUnavailable(_) => (503, "UNAVAILABLE"),
        }
    }

    /// The number by which Moodle portal clients know this error.
    pub fn code_number(&self) -> Option<u16> {
        match self {
            Self::InvalidCredentials => Some(1000),
            Self::AccountInactive => Some(1001),
            Self::AccountSuspended => Some(1002),
            _ => None,
        }
    }

    pub fn field_errors(&self) -> Option<FieldErrors> {
        match self {
            Self::Validation(errors) => Some(errors.clone()),
            Self::Conflict { field: Some(field), message } => Some(FieldErrors::one(field, message)),
            _ => None,
        }
    }

    /// What went wrong on our side. `None` for a refusal, which is a decision and not a failure.
    pub fn cause(&self) -> Option<&str> {
        match self {
            Self::Busy(cause)
            | Self::Unavailable(cause)
            | Self::AuthorityUnavailable(cause)
            | Self::ProviderUnavailable(cause)
            | Self::Internal(cause) => Some(cause),
            _ => None,
        }
    }

    /// The most detailed text of the error, for the log and the operator's terminal.
    pub fn detail(&self) -> String {
        self.cause().map_or_else(|| self.to_string(), str::to_owned)
    }
}

impl From<FieldErrors> for Error {
    fn from(errors: FieldErrors) -> Self {
        Self::Validation(errors)
    }
}

/// Where someone who came to the wrong host should sign in.
#[derive(Debug, Clone, serde::Serialize)]
pub struct TenantLink {
    pub id: TenantId,
    pub name: Name,
    pub slug: Slug,
    pub url: String,
    pub login_url: String,
}

/// Logs the failure of work that no request is waiting for.
pub fn log_background_failure(job: &str, outcome: Result<()>) {
    if let Err(error) = outcome {
        tracing::warn!(job, error = error.detail(), "a background job failed");
    }
}
