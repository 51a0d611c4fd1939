//! Forms. One that was just refused comes back with its input and with each error beside its field.

use askama::Template;

use super::html::Html;
use super::screen::Screen;
use crate::platform::error::Error;
use crate::platform::values::password::NewPassword;
use crate::platform::values::slug::slugify;
use crate::platform::values::validation::FieldErrors;
use crate::web::csrf_token;
use crate::web::form_fields::FormFields;

#[derive(Default)]
pub struct Field {
    kind: &'static str,
    name: &'static str,
    label: String,
    value: String,
    hint: String,
    autocomplete: &'static str,
    required: bool,
    /// Keeps a phone's keyboard from correcting what is typed.
    verbatim: bool,
    /// The `inputmode`.
    keyboard: Option<&'static str>,
    choices: Vec<Choice>,
    error: Option<String>,
    /// Tells apart several fields of one name.
    number: Option<usize>,
}

/// One option of a select, or one checkbox of a group.
pub struct Choice {
    value: String,
    label: String,
    hint: String,
    on: bool,
}

impl Choice {
    pub fn new(value: &str, label: &str, on: bool) -> Self {
        Self { value: value.into(), label: label.into(), hint: String::new(), on }
    }

    pub fn hint(self, hint: &str) -> Self {
        Self { hint: hint.into(), ..self }
    }
}

impl Field {
    /// `kind` is an input's `type`.
    pub fn new(kind: &'static str, name: &'static str, label: &str) -> Self {
        Self { kind, name, label: label.into(), autocomplete: "off", required: true, ..Self::default() }
    }

    pub fn text(name: &'static str, label: &str) -> Self {
        Self::new("text", name, label)
    }

    /// Not `type="email"`, with which browsers refuse letters beyond ASCII before the @ and rewrite those after it.
    pub fn email(label: &str) -> Self {
        Self { keyboard: Some("email"), ..Self::text("email", label).verbatim() }
    }

    pub fn current_password(name: &'static str, label: &str) -> Self {
        Self::new("password", name, label).autocomplete("current-password")
    }

    /// The field for a second-factor code.
    pub fn code() -> Self {
        Self::text("code", "Code from your authenticator app").autocomplete("one-time-code").verbatim()
    }

    pub fn checkbox(name: &'static str, label: &str, on: bool) -> Self {
        Self::new("checkbox", name, label).value(if on { "1" } else { "" })
    }

    /// A group of checkboxes that share a name.
    pub fn checks(name: &'static str, label: &str, choices: impl IntoIterator<Item = Choice>) -> Self {
        Self { choices: choices.into_iter().collect(), ..Self::new("checks", name, label) }
    }

    pub fn select(name: &'static str, label: &str, choices: impl IntoIterator<Item = Choice>) -> Self {
        Self { kind: "select", ..Self::checks(name, label, choices) }
    }

    pub fn value(self, value: &str) -> Self {
        Self { value: value.into(), ..self }
    }

    pub fn hint(self, hint: &str) -> Self {
        Self { hint: hint.into(), ..self }
    }

    pub fn autocomplete(self, autocomplete: &'static str) -> Self {
        Self { autocomplete, ..self }
    }

    pub fn optional(self) -> Self {
        Self { required: false, ..self }
    }

    pub fn verbatim(self) -> Self {
        Self { verbatim: true, ..self }
    }

    pub fn numbered(self, number: usize) -> Self {
        Self { number: Some(number), ..self }
    }

    pub fn error(self, error: &str) -> Self {
        Self { error: Some(error.into()), ..self }
    }

    /// An id that is unique within the field's form.
    fn id(&self) -> String {
        match self.number {
            Some(number) => format!("{}-{number}", self.name),
            None => self.name.into(),
        }
    }

    /// Puts back what was sent for this field, unless it is hidden, a password or a second-factor code.
    fn refill(&mut self, input: &FormFields) {
        if !matches!(self.kind, "hidden" | "password") && self.name != "code" {
            self.value = input.text(self.name).into();
            let chosen = input.all(self.name);
            self.choices.iter_mut().for_each(|choice| choice.on = chosen.contains(&choice.value));
        }
    }
}

pub struct FormBuilder<'a> {
    screen: &'a Screen,
    view: View,
}

#[derive(Template, Default)]
#[template(path = "parts/form.html")]
struct View {
    id: String,
    /// The element's own id, for a button that stands outside it.
    anchor: Option<&'static str>,
    method: &'static str,
    action: String,
    layout: &'static str,
    fields: Vec<Field>,
    submit: String,
    tone: &'static str,
    /// If the form asks for confirmation: the label of the button that opens the dialog, and the dialog's question.
    dialog: Option<(String, String)>,
}

impl View {
    fn has_file(&self) -> bool {
        self.fields.iter().any(|field| field.kind == "file")
    }
}

impl<'a> FormBuilder<'a> {
    pub(super) fn post(screen: &'a Screen, action: &str) -> Self {
        let view = View {
            id: format!("form-{}", slugify(action, "-")),
            method: "post",
            action: screen.url(action),
            layout: "stack",
            ..View::default()
        };
        Self { screen, view }.hidden(csrf_token::FIELD, &screen.csrf_token)
    }

    pub(super) fn filter(screen: &'a Screen) -> Self {
        Self {
            screen,
            view: View {
                id: "filter".into(),
                method: "get",
                action: screen.path.clone(),
                layout: "filter",
                ..View::default()
            },
        }
    }

    pub fn field(self, field: Field) -> Self {
        self.maybe(Some(field))
    }

    pub fn maybe(mut self, field: Option<Field>) -> Self {
        self.view.fields.extend(field);
        self
    }

    pub fn hidden(self, name: &'static str, value: &str) -> Self {
        self.maybe((!value.is_empty()).then(|| Field::new("hidden", name, "").value(value)))
    }

    /// Lets a [`super::submit_button`] elsewhere on the page send this form.
    pub fn anchored(mut self, anchor: &'static str) -> Self {
        self.view.anchor = Some(anchor);
        self
    }

    /// For many small fields: side by side where there is room.
    pub fn in_columns(mut self) -> Self {
        self.view.layout = "grid";
        self
    }

    /// The fields `password` and `password_confirmation`.
    pub fn new_password(self, label: &str) -> Self {
        let field = |name, label| Field::new("password", name, label).autocomplete("new-password");
        self.field(field("password", label).hint(NewPassword::RULES)).field(field("password_confirmation", "Repeat it"))
    }

    pub fn submit(mut self, label: &str) -> Html {
        if self.view.method == "get" {
            for field in &mut self.view.fields {
                field.required = false;
                field.refill(&self.screen.query);
            }
            self.view.tone = "quiet";
        } else {
            self.show_refusal();
        }
        View { submit: label.into(), ..self.view }.into()
    }

    /// Like [`Self::submit`], with a less prominent button. For a form beside the page's main one.
    pub fn submit_quietly(mut self, label: &str) -> Html {
        self.view.tone = "quiet";
        self.submit(label)
    }

    /// Renders the form as a single, less prominent button.
    pub fn button(self, label: &str) -> Html {
        View { submit: label.into(), tone: "quiet", layout: "", ..self.view }.into()
    }

    /// Renders the form as a button that asks `question` before it submits. It needs no script: the question is a
    /// popover.
    pub fn confirm(self, label: &str, question: &str) -> Html {
        View { submit: label.into(), tone: "danger", dialog: Some((label.into(), question.into())), ..self.view }.into()
    }

    /// If this is the form that was just refused, puts back its input and shows each error beside its field.
    fn show_refusal(&mut self) {
        let path = self.view.action.split('?').next().unwrap_or_default();
        let Some((submission, error)) = self.screen.refused().filter(|(submission, _)| submission.path == path) else {
            return;
        };
        let errors = match error {
            Error::InvalidTwoFactorCode => Some(FieldErrors::one("code", error.to_string())),
            _ => error.field_errors(),
        };
        let mut unplaced = errors.clone().unwrap_or_default().0;
        for field in self.view.fields.iter_mut().filter(|field| field.kind != "hidden") {
            field.refill(&submission.form);
            field.error = unplaced.remove(field.name).map(|messages| messages.join(" "));
        }
        if errors.is_some() && unplaced.is_empty() {
            self.screen.errors_shown_in_form.store(true, std::sync::atomic::Ordering::Relaxed);
        }
    }
}
