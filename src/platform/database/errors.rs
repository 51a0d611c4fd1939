//! Turns PostgreSQL's errors into ours.

use crate::platform::error::Error;

pub fn email_taken() -> Error {
    Error::Conflict { field: Some("email"), message: "There is already an account with this email address.".into() }
}

impl From<sqlx::Error> for Error {
    fn from(error: sqlx::Error) -> Self {
        let cause = format!("database: {error}");
        let taken = |field, message: &str| Self::Conflict { field: Some(field), message: message.into() };
        match &error {
            sqlx::Error::Database(refusal) => match (refusal.constraint(), &*refusal.code().unwrap_or_default()) {
                (Some("users_email_taken" | "admins_email_taken"), _) => email_taken(),
                (Some("users_username_taken" | "admins_username_taken"), _) => {
                    taken("username", "There is already an account with this username.")
                }
                (Some("domain_taken"), _) => taken("domain", "This domain is in use already."),
                (_, "22P05") if refusal.message().contains("UTF8") => Self::BadRequest(
                    "The database cannot store one of these characters, as its encoding is not UTF8.".into(),
                ),
                (_, "22021" | "22P05") => Self::BadRequest("Text cannot contain the NUL character.".into()),
                // The wait for a lock ran out.
                (_, "55P03") => Self::Busy(cause),
                // Connection, authorization, missing database, deadlock, resources, locks, shutdown, system.
                (_, code) if ["08", "28", "3D", "40", "53", "55", "57", "58"].iter().any(|c| code.starts_with(c)) => {
                    Self::Unavailable(cause)
                }
                _ => Self::Internal(cause),
            },
            sqlx::Error::Io(_) | sqlx::Error::Tls(_) | sqlx::Error::Protocol(_) => Self::Unavailable(cause),
            sqlx::Error::PoolTimedOut | sqlx::Error::PoolClosed => Self::Unavailable(cause),
            _ => Self::Internal(cause),
        }
    }
}
