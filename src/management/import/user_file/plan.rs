//! What each column of a file means.

use std::collections::HashMap;

use super::columns::Column;
use super::survey::SurveyedColumn;
use super::systems::system::System;

/// What the import does with one column of the file.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Use {
    /// Its values go into one of our columns.
    Fills {
        column: Column,
        /// If several of the file's columns fill one of ours, the lowest rank wins.
        rank: Rank,
        /// For [`Column::Active`] and [`Column::Status`]: whether having no value shuts a person out.
        empty_means_no: bool,
    },
    /// [`System::read`] reads it, and it bears on this column of ours.
    BySystem(Column),
    /// Known to say nothing that we need, or ignored on request.
    Harmless,
    /// Not understood. It is left unused, unless `doubts.rs` finds that unsafe and stops the import.
    Unknown,
}

/// Why a column of the file fills one of ours, strongest reason first. The number is a position in the list named.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Rank {
    /// It is among the `--map` options.
    Chosen(usize),
    /// It is in [`System::fills`].
    OfSystem(usize),
    /// It is among the usual spellings of our column.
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
    /// What is done with each column, by the index of the column's name.
    pub uses: HashMap<usize, Use>,
    /// True for CSV and workbooks, false for JSON.
    pub is_table: bool,
    /// Whether this is a list that a person may have made, as opposed to an export or a dump of a database.
    pub is_plain_list: bool,
    /// Whether a leading apostrophe is removed from every value, as Auth0's CSV requires.
    pub strips_apostrophes: bool,
    /// Whether this is a plain list with no column about verification. Whoever imports it is then taken to vouch for
    /// its addresses.
    pub is_silent_on_verification: bool,
}

impl Plan {
    pub fn use_of(&self, surveyed: &SurveyedColumn) -> Use {
        self.uses.get(&surveyed.name.index).copied().unwrap_or(Use::Unknown)
    }
}
