//! What each column of a file means.

use std::collections::HashMap;

use super::columns::Column;
use super::survey::Seen;
use super::systems::system::System;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Use {
    Fills {
        column: Column,
        /// Of several that fill one column, the lowest wins.
        rank: Rank,
        /// For [`Column::Active`] and [`Column::Status`]: whether having no value shuts a person out.
        empty_means_no: bool,
    },
    /// The system's own code reads it.
    BySystem(Column),
    /// Known to say nothing that we need, or ignored on request.
    Harmless,
    Unknown,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Rank {
    Chosen(usize),
    OfSystem(usize),
    Spelling(usize),
}

impl Use {
    pub fn column(self) -> Option<Column> {
        match self {
            Self::Fills { column, .. } | Self::BySystem(column) => Some(column),
            Self::Harmless | Self::Unknown => None,
        }
    }
}

pub(super) struct Plan {
    pub system: Option<&'static System>,
    /// By the index of a column's name.
    pub uses: HashMap<usize, Use>,
    pub is_table: bool,
    /// A list that a person may have made, as opposed to an export or a dump of a database.
    pub is_plain_list: bool,
    pub strips_apostrophes: bool,
    /// A plain list that has nothing to say on verification stands on the word of whoever imports it.
    pub is_silent_on_verification: bool,
}

impl Plan {
    pub fn use_of(&self, seen: &Seen) -> Use {
        self.uses.get(&seen.name.index).copied().unwrap_or(Use::Unknown)
    }
}
