//! Moodle: the table `mdl_user`, and the list that its administration downloads.

use super::system::{DEFAULTS, Fields, System};
use crate::accounts::AccountStatus;
use crate::management::import::user_file::columns::Column;
use crate::management::import::user_file::row::{Remark, Row, Skip};
use crate::management::import::user_file::states::Switch;

pub(super) const MOODLE: System = System {
    name: "Moodle",
    marks: &[
        "mnethostid",
        "auth username firstname",
        "auth suspended deleted",
        "idnumber username firstname institution",
    ],
    reads: &[("auth", Column::Status), ("confirmed", Column::EmailVerified)],
    read,
    ..DEFAULTS
};

fn read(fields: &Fields, row: &mut Row) {
    if row.get(Column::Username) == Some("guest") {
        row.leave_out(Skip::NotAPerson);
    }
    if let Some(confirmed) = fields.text("confirmed") {
        let is_confirmed = matches!(fields.calendar.read_switch(&confirmed), Some(Switch::Yes));
        row.record_verification(is_confirmed);
        // Moodle lets nobody in before they have confirmed their account.
        if !is_confirmed {
            row.restrict(AccountStatus::Inactive);
        }
    }
    if matches!(row.get(Column::PasswordHash), Some("to be created" | "restored")) {
        row.clear(Column::PasswordHash);
    }
    match fields.text("auth").as_deref() {
        None | Some("manual" | "email") => {}
        Some("nologin") => row.restrict(AccountStatus::Suspended),
        Some("webservice") => row.leave_out(Skip::NotAPerson),
        // A directory or a provider checks this person's password. What Moodle has cached may be long out of date.
        Some(_) => {
            row.clear(Column::PasswordHash);
            row.remark(Remark::PasswordNotInFile);
        }
    }
}
