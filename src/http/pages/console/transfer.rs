//! Importing and exporting users in the tenant console.

use axum::http::StatusCode;
use axum::response::Response;
use futures_util::{StreamExt, stream};

use super::holders_of;
use crate::domain::error::Result;
use crate::domain::permissions::TEAM_MANAGE;
use crate::domain::validation::{Field as _, optional};
use crate::http::download;
use crate::http::input::Input;
use crate::http::middleware::upload::Upload;
use crate::http::route::Route;
use crate::http::ui::{self, Card, Field, Page, Screen, Table};
use crate::services::authority::Staff;
use crate::services::export;
use crate::services::import::{self, Options, Report};

pub const IMPORT_PATH: &str = "/admin/users/import";

pub fn routes() -> Vec<Route> {
    let manage = holders_of(TEAM_MANAGE);
    vec![
        manage.get(IMPORT_PATH, async |screen: Screen| page(&screen, None)),
        manage.post(IMPORT_PATH, upload).takes_a_file(),
        manage.get("/admin/users/export", export),
    ]
}

fn page(screen: &Screen, report: Option<Card>) -> Page {
    let form =
        (screen.form(IMPORT_PATH).field(Field::new("file", "file", "File").hint("CSV or JSON Lines, up to 200 MB.")))
            .field(
                Field::text("encoding", "Encoding")
                    .optional()
                    .verbatim()
                    .hint("Such as windows-1250. Detected if you leave it empty."),
            )
            .field(Field::checkbox("dry_run", "Only check the file", false).hint("Changes nothing."));
    let columns = "Columns: email, and if you like name, username, roles (between |), status and password_hash.";
    let import = Card::new("Import")
        .intro("All or nothing. People who are here already are left as they are.")
        .with(ui::note(columns));
    let export =
        Card::new("Export").intro("Everyone in this organization, without passwords, in a file that imports again.");
    let cards = [
        import.with(form.submit("Import")),
        export.with(ui::row([ui::quiet_link("Download CSV", "/admin/users/export")])),
    ];
    screen.page("Import and export").back("People", super::people::PATH).maybe(report).with(ui::columns(cards))
}

fn summary(report: &Report, dry_run: bool) -> Card {
    let card = if report.problem_count > 0 {
        let rows = report.problems.iter().map(|problem| {
            [ui::text(problem.line), ui::text(problem.column.unwrap_or_default()), ui::text(&problem.message)]
        });
        let intro = format!("Problems found: {}. Mend them and try again.", report.problem_count);
        Card::new("Nothing was imported").intro(&intro).with(Table::new(["Line", "Column", "Problem"], rows))
    } else {
        let (title, added) =
            if dry_run { ("The file is fine; nothing was changed", "Would be added") } else { ("Imported", "Added") };
        Card::new(title)
            .with(ui::facts(vec![(added, ui::text(report.created)), ("Here already", ui::text(report.existing))]))
    };
    let unused = (!report.unused_columns.is_empty())
        .then(|| format!("Columns that were not used: {}.", report.unused_columns.join(", ")));
    report.notes.iter().chain(&unused).map(ui::note).fold(card, Card::with)
}

async fn upload(screen: Screen, staff: Staff, form: Input, file: Upload) -> Result<(StatusCode, Page)> {
    let dry_run = form.flag("dry_run");
    let encoding = optional(form.get("encoding"), str::parse).field("encoding")?;
    let report = import::import(&staff, file.open()?, Options { dry_run, encoding }, |_| {}).await?;
    let status = if report.problem_count > 0 { StatusCode::UNPROCESSABLE_ENTITY } else { StatusCode::OK };
    Ok((status, page(&screen, Some(summary(&report, dry_run)))))
}

async fn export(staff: Staff) -> Result<Response> {
    let name = format!("{}-users", staff.tenant.slug);
    // The byte-order mark makes Excel read it as UTF-8.
    Ok(download::csv(&name, stream::once(async { Ok("\u{feff}".into()) }).chain(export::csv(staff, false).await?)))
}
