//! Moving users in and out of a tenant, as files.

mod entry;
pub mod export;
mod judge;
mod kept_file;
pub mod listing;
mod notes;
mod report;
mod run;
mod store;
pub mod user_file;

pub use self::kept_file::KeptFile;
pub use self::report::{FirstRow, Report};
pub use self::run::{Options, import};
pub use self::user_file::columns::Column;
pub use self::user_file::formats::encoding::Encoding;
pub use self::user_file::mapping::{Choice, Settings};
pub use self::user_file::summary::ColumnUse;
