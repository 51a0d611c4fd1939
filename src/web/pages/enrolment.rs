//! What setting up a second factor looks like, during a login and on the account page alike.

use base64::Engine;
use qrcode::render::svg;

use crate::credentials::two_factor::Enrolment;
use crate::platform::error::{Error, Result};
use crate::platform::values::password::Secret;
use crate::web::ui::{self, Field, FormBuilder, Html};

pub fn instructions(enrolment: &Enrolment, form: FormBuilder<'_>) -> Result<Html> {
    let code = qrcode::QrCode::with_error_correction_level(enrolment.otpauth_url.expose(), qrcode::EcLevel::L);
    let picture = code.map_err(Error::internal)?.render::<svg::Color>().build();
    let source = format!("data:image/svg+xml;base64,{}", base64::engine::general_purpose::STANDARD.encode(picture));
    Ok(ui::paragraph("Scan this with an authenticator app, then enter the code that it shows.")
        + ui::image(source, "QR code for your authenticator app")
        + ui::note("If you cannot scan it, type this key into the app:")
        + ui::secrets([enrolment.secret.expose()])
        + form.hidden("secret", enrolment.secret.expose()).field(Field::code()).submit("Turn on"))
}

pub fn recovery_codes(codes: &[Secret]) -> Html {
    ui::paragraph(
        "If you lose your phone, each of these codes signs you in once. Keep them somewhere safe: they are not \
         shown again.",
    ) + ui::secrets(codes.iter().map(Secret::expose))
}
