//! Shorthands for running one store function in a transaction of its own.
//!
//! They box the function's future, which keeps builds short: the compiler then proves only once that it is `Send`.

/// Runs one store function in a transaction of its own.
macro_rules! in_transaction {
    ($app:expr, $realm:expr, |$tx:ident| $query:expr) => {{
        let mut transaction = $app.begin($realm).await?;
        let $tx = &mut transaction;
        let value = futures_util::FutureExt::boxed($query).await?;
        transaction.finish(value).await?
    }};
}
pub(crate) use in_transaction;

/// Runs one store function that reads a list. If `searched` is true, it first waits for the realm's turn at heavy work.
macro_rules! in_list_transaction {
    ($context:expr, $searched:expr, |$tx:ident| $query:expr) => {{
        let mut transaction = $context.begin_list($searched).await?;
        let $tx = &mut transaction;
        let value = futures_util::FutureExt::boxed($query).await?;
        transaction.finish(value).await?
    }};
}
pub(crate) use in_list_transaction;
