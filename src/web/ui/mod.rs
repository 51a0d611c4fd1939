//! The parts that pages are built from. Text goes in as text; only a template turns it into [`Html`].

mod form;
mod frame;
mod html;
mod notice;
mod page;
mod parts;
mod screen;

pub use self::form::{Choice, Field, FormBuilder};
pub use self::html::Html;
pub use self::notice::Notice;
pub use self::page::{Page, one_moment};
pub use self::parts::{
    Card, Link, Table, Tone, account_status, badge, below, button_link, code, columns, facts, image, in_words,
    invitation_state, link, muted, note, paragraph, quiet_link, row, secrets, stack, stats, strong, submit_button,
    tenant_status, text, when,
};
pub use self::screen::Screen;
