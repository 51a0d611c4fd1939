//! Moving users in and out of a tenant, as files.
//!
//! An import starts in `run`. There `user_file` turns the file into rows, `entry` parses the cells of each row,
//! `row_checker` decides which rows become accounts, and `store` writes them. Afterwards `listing` adds the new
//! accounts to central's directory.

mod entry;
pub mod export;
mod kept_file;
pub mod listing;
mod notes;
mod report;
mod row_checker;
mod run;
mod store;
pub mod user_file;

pub use self::kept_file::KeptFile;
pub use self::report::{FirstRow, Report};
pub use self::run::{ImportOptions, import};
pub use self::user_file::columns::Column;
pub use self::user_file::formats::encoding::Encoding;
pub use self::user_file::mapping::{Choice, Settings};
pub use self::user_file::summary::ColumnUse;
