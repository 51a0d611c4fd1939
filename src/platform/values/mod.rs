//! Small checked types that need no I/O: ids, addresses, names, passwords and times.

pub mod client;
pub mod clock;
pub mod email;
pub mod ids;
pub mod local_path;
pub mod macros;
pub mod paging;
pub mod password;
pub mod sign_in_name;
pub mod slug;
pub mod text;
pub mod validation;
