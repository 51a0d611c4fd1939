//! Importing and exporting users in the tenant console.

use axum::http::StatusCode;
use axum::response::Response;
use futures_util::{StreamExt, stream};
use serde::Deserialize;

use super::import_report::{self, Preview};
use super::shared::{PEOPLE_PATH, holders_of};
use crate::access::Staff;
use crate::access::permissions::TEAM_MANAGE;
use crate::management::import::{self, ImportOptions, KeptFile, Report, export};
use crate::platform::error::Result;
use crate::web::download;
use crate::web::extract::Form;
use crate::web::import_fields::ImportChoices;
use crate::web::route::Route;
use crate::web::ui::{self, Card, Field, Page, Screen};
use crate::web::upload::Upload;

pub(super) const IMPORT_PATH: &str = "/admin/users/import";
const PREVIEW_PATH: &str = "/admin/users/import/preview";

pub fn routes() -> Vec<Route> {
    let manage = holders_of(TEAM_MANAGE);
    vec![
        manage.get(IMPORT_PATH, async |screen: Screen| page(&screen, Vec::new())),
        manage.post(IMPORT_PATH, upload).takes_a_file(),
        manage.post(PREVIEW_PATH, continue_preview).takes_long(),
        manage.get("/admin/users/export", export),
    ]
}

/// The import and export page. `outcome` holds the report on a file that was just sent, if any.
fn page(screen: &Screen, outcome: Vec<Card>) -> Page {
    let form = screen
        .form(IMPORT_PATH)
        .hidden("step", "preview")
        .field(Field::new("file", "file", "File").hint("CSV, JSON, JSON Lines or an Excel workbook, up to 200 MB."))
        .field(import_report::encoding_field());
    let kinds = "Take the export of Auth0, Firebase, Keycloak, Clerk, Supabase, Django, Laravel, Devise, WordPress, \
                 ASP.NET Identity, Moodle, Google Workspace or Microsoft 365 as it is. A list of your own needs the \
                 column email, and may have name, username, roles, status and password_hash.";
    let import = Card::new("Import")
        .intro("You see what was understood before anything is changed.")
        .with(ui::note(kinds))
        .with(form.submit("Preview"));
    let export = Card::new("Export")
        .intro("Everyone in this organization, without passwords, in a file that imports again.")
        .with(ui::row([ui::quiet_link("Download CSV", "/admin/users/export")]));
    let page = screen.page("Import and export").back("People", PEOPLE_PATH);
    outcome.into_iter().fold(page, Page::with).with(ui::columns([import, export]))
}

fn status_of(report: &Report) -> StatusCode {
    if report.problem_count > 0 { StatusCode::UNPROCESSABLE_ENTITY } else { StatusCode::OK }
}

#[derive(Deserialize)]
struct ImportForm {
    /// Which button was pressed: `preview` or `import`.
    step: String,
    dry_run: bool,
    /// The token of the file that was kept for its preview.
    upload: String,
    /// The choices with which the last preview was made.
    previewed: Option<String>,
}

/// Our form asks for a preview. A script that posts only the file has it imported at once.
async fn upload(
    screen: Screen,
    staff: Staff,
    Form(form): Form<ImportForm>,
    Form(choices): Form<ImportChoices>,
    file: Upload,
) -> Result<(StatusCode, Page)> {
    let wants_preview = form.step == "preview";
    let settings = choices.settings(choices.firebase_hash_config.as_deref())?;
    let options = ImportOptions { dry_run: wants_preview || form.dry_run, settings };
    let report = import::import(&staff, file.open()?, options, |_| {}).await?;
    // Without columns there is nothing to choose that would make the file readable.
    if !wants_preview || report.columns.is_empty() {
        return Ok((status_of(&report), page(&screen, import_report::outcome(&report))));
    }
    let mut kept = KeptFile::keep(&staff, file.open()?).await?;
    kept.firebase_config = choices.firebase_hash_config.clone();
    Ok((status_of(&report), preview(&screen, &staff, &choices, &kept, &report)?))
}

/// Imports the file of a preview, or previews it again with other choices.
async fn continue_preview(
    screen: Screen,
    staff: Staff,
    Form(form): Form<ImportForm>,
    Form(choices): Form<ImportChoices>,
) -> Result<(StatusCode, Page)> {
    let mut kept = KeptFile::from_token(&staff, &form.upload)?;
    let typed_config = choices.firebase_hash_config.as_deref().filter(|typed| !typed.trim().is_empty());
    let firebase_config = typed_config.map(str::to_owned).or(kept.firebase_config.clone());
    let settings = match choices.settings(firebase_config.as_deref()) {
        Ok(settings) => settings,
        // A mistake in a typed field must not lose the upload or the column choices, so the preview is shown again.
        Err(mistake) => {
            let choices = ImportChoices { map: choices.map, ..ImportChoices::default() };
            let settings = choices.settings(kept.firebase_config.as_deref())?;
            let report = kept.import(&staff, ImportOptions { dry_run: true, settings }).await?;
            let page = preview(&screen, &staff, &choices, &kept, &report)?.alert(Some(&mistake.to_string()));
            return Ok((StatusCode::UNPROCESSABLE_ENTITY, page));
        }
    };
    kept.firebase_config = firebase_config;
    let wants_import = form.step == "import";
    let has_unseen_choices = wants_import && import_report::differs_from_preview(&choices, form.previewed.as_deref());
    let report = kept.import(&staff, ImportOptions { dry_run: !wants_import || has_unseen_choices, settings }).await?;
    if report.dry_run || report.problem_count > 0 {
        let alert = has_unseen_choices
            .then_some("You changed a choice, so nothing was imported yet. Check this new preview, then import.");
        return Ok((status_of(&report), preview(&screen, &staff, &choices, &kept, &report)?.alert(alert)));
    }
    Ok((StatusCode::OK, page(&screen, import_report::outcome(&report))))
}

fn preview(screen: &Screen, staff: &Staff, asked: &ImportChoices, kept: &KeptFile, report: &Report) -> Result<Page> {
    let has_firebase_config = kept.firebase_config.is_some();
    let preview =
        Preview { screen, action: PREVIEW_PATH, token: kept.token(staff)?, asked, report, has_firebase_config };
    let page = screen.page("Preview of the import").intro("Nothing has been changed yet.");
    let page = page.back("Choose another file", IMPORT_PATH);
    Ok(preview.cards().into_iter().fold(page, Page::with))
}

async fn export(staff: Staff) -> Result<Response> {
    let name = format!("{}-users", staff.tenant.slug);
    // The byte-order mark makes Excel read it as UTF-8.
    Ok(download::csv(&name, stream::once(async { Ok("\u{feff}".into()) }).chain(export::csv(staff, false).await?)))
}
