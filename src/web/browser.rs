//! One browser's session during a request: who is signed in on each guard, and which cookies go back.

use axum::http::{HeaderMap, header};
use parking_lot::Mutex;

use super::cookies::{CookieKind, Cookies};
use super::csrf_token::{self, Binding};
use crate::accounts::Guard;
use crate::login::methods::password::KnownDevice;
use crate::platform::Context;
use crate::platform::error::{Error, Result};
use crate::sessions::browser_sessions::{self, SessionId};
use crate::sessions::session_record::{GuardSession, SessionRecord};
use crate::sessions::{Caller, SignedIn, authenticate, devices, remember};

/// The session of the browser that sent a request, and the cookies that the response will set.
pub struct Browser {
    context: Context,
    cookies: Cookies,
    /// The session id that the request came with, which its CSRF token was made for.
    presented: Option<SessionId>,
    state: Mutex<State>,
}

struct State {
    id: Option<SessionId>,
    /// Whether a session is stored under `id`. A guest has only an id, to bind the CSRF token to.
    is_stored: bool,
    /// The session's record, without any guard whose sign-in was refused.
    record: SessionRecord,
    /// Who is signed in on the `admin` guard, or why nobody is.
    admin: Result<Caller>,
    /// Who is signed in on the `web` guard, or why nobody is.
    web: Result<Caller>,
    csrf_token: Option<String>,
    /// The cookies to send. A value of `None` removes the cookie.
    outgoing: Vec<(CookieKind, Option<String>)>,
}

impl State {
    fn caller(&mut self, guard: Guard) -> &mut Result<Caller> {
        match guard {
            Guard::Admin => &mut self.admin,
            Guard::Web => &mut self.web,
        }
    }

    /// Records who is signed in on `guard`, or why nobody is.
    fn set_guard(&mut self, guard: Guard, checked: Result<(Caller, GuardSession)>) {
        self.record.set_guard_session(guard, checked.as_ref().ok().map(|(_, guard_session)| *guard_session));
        *self.caller(guard) = checked.map(|(caller, _)| caller);
    }

    fn signed_in(&self) -> bool {
        self.admin.is_ok() || self.web.is_ok()
    }

    /// If a remember cookie started this session and someone is signed in: the CSRF token's binding to the sign-in.
    fn sign_in_binding(&self) -> Option<Binding> {
        if self.signed_in() { self.record.renewed_from.map(Binding::SignIn) } else { None }
    }
}

/// Separates a failure of ours (the outer error), which must never be taken for "signed out", from a refusal (the inner
/// error). An outside authority's outage is an inner error too: it affects only that guard, whose sign-in stays in the
/// session, so that others can still sign in on the same browser.
fn split_off_failure<T>(outcome: Result<T>) -> Result<Result<T>> {
    match outcome {
        Err(error) if error.cause().is_some() && !matches!(error, Error::AuthorityUnavailable(_)) => Err(error),
        decision => Ok(decision),
    }
}

impl Browser {
    /// Loads the session and checks the sign-in of each guard. If a guard is signed out and the browser has a remember
    /// cookie for it, this starts a new session from that cookie.
    pub async fn open(context: &Context, cookies: &Cookies) -> Result<Self> {
        let presented = cookies.get(context, CookieKind::Session).and_then(|value| value.parse().ok());
        let stored_record = match presented {
            Some(id) => browser_sessions::find(context, id).await?,
            None => None,
        };
        let record = stored_record.as_deref().cloned().unwrap_or_else(|| SessionRecord::empty(context.realm.id()));
        let mut state = State {
            id: presented,
            is_stored: stored_record.is_some(),
            record,
            admin: Err(Error::Unauthenticated),
            web: Err(Error::Unauthenticated),
            csrf_token: None,
            outgoing: vec![],
        };

        let mut changed = false;
        let mut renewed_from = None;
        for guard in [Guard::Admin, Guard::Web] {
            if let Some(guard_session) = state.record.guard_session(guard) {
                let checked = split_off_failure(authenticate::session(context, guard_session).await)?;
                if matches!(checked, Err(Error::AuthorityUnavailable(_))) {
                    *state.caller(guard) = checked;
                    continue;
                }
                if matches!(checked, Err(Error::SignedOut(_))) {
                    Box::pin(devices::abandon(context, guard_session.sign_in)).await?;
                    changed = true;
                }
                state.set_guard(guard, checked.map(|caller| (caller, guard_session)));
            }
            if state.caller(guard).is_ok() {
                continue;
            }
            let Some(cookie) = cookies.get(context, CookieKind::Remember(guard)) else { continue };
            match split_off_failure(Box::pin(remember::renew(context, guard, cookie)).await)? {
                Ok(renewed) => {
                    renewed_from = Some(renewed.1.sign_in);
                    state.set_guard(guard, Ok(renewed));
                }
                Err(outage @ Error::AuthorityUnavailable(_)) => *state.caller(guard) = Err(outage),
                Err(_) => state.outgoing.push((CookieKind::Remember(guard), None)),
            }
        }
        let browser = Self { context: context.clone(), cookies: cookies.clone(), presented, state: Mutex::new(state) };
        if changed || renewed_from.is_some() {
            Box::pin(browser.rotate(|state| state.record.renewed_from = renewed_from)).await?;
        }
        Ok(browser)
    }

    /// Applies a change under a new session id and CSRF token.
    async fn rotate(&self, change: impl FnOnce(&mut State)) -> Result<()> {
        let (old, record) = {
            let mut state = self.state.lock();
            state.record.renewed_from = None;
            change(&mut state);
            let stored_id = if state.is_stored { state.id } else { None };
            (stored_id, state.record.clone())
        };
        let id = browser_sessions::replace(&self.context, old, &record).await?;
        {
            let mut state = self.state.lock();
            state.id = Some(id);
            state.is_stored = state.signed_in();
            state.csrf_token = None;
        }
        self.set_cookie(CookieKind::Session, Some(&id.to_string()));
        self.csrf_token();
        Ok(())
    }

    pub fn caller(&self, guard: Guard) -> Result<Caller> {
        self.state.lock().caller(guard).clone()
    }

    /// The caller on the first of `guards` that is signed in. If none is, a specific refusal is preferred to
    /// `Unauthenticated`.
    pub fn first_caller(&self, guards: &[Guard]) -> Result<Caller> {
        let mut refusal = Error::Unauthenticated;
        for guard in guards {
            match self.caller(*guard) {
                Ok(caller) => return Ok(caller),
                Err(Error::Unauthenticated) => {}
                Err(specific) => refusal = specific,
            }
        }
        Err(refusal)
    }

    /// Puts a sign-in into the session, under a new session id, in place of any other on its guard.
    pub async fn sign_in(&self, signed_in: &SignedIn) -> Result<()> {
        let caller = &signed_in.caller;
        let guard = caller.sign_in.account.guard;
        if let Ok(replaced) = self.caller(guard)
            && replaced.sign_in.id != caller.sign_in.id
        {
            devices::replace(&replaced, caller).await?;
        }
        let guard_session = GuardSession { sign_in: caller.sign_in.id, since: caller.sign_in.awake_since };
        self.rotate(|state| state.set_guard(guard, Ok((caller.clone(), guard_session)))).await?;
        self.set_cookie(CookieKind::Remember(guard), signed_in.remember_cookie.as_ref().map(|cookie| cookie.expose()));
        self.set_cookie(CookieKind::Challenge, None);
        // The known-device cookie allows further guesses at the account's password on every host, so a tenant must not
        // get to see one.
        if caller.impersonator.is_none() && !caller.is_confined() {
            let known = KnownDevice::cookie_with(self.known_device(), &self.context, &caller.identity.home);
            self.set_cookie(CookieKind::KnownDevice, Some(&known));
        }
        Ok(())
    }

    /// Removes `guard` from the session, after its sign-in has been ended. The other guard stays signed in.
    pub async fn forget(&self, guard: Guard, why: Error) -> Result<()> {
        self.set_cookie(CookieKind::Remember(guard), None);
        self.rotate(|state| state.set_guard(guard, Err(why))).await
    }

    pub fn known_device(&self) -> Option<KnownDevice> {
        self.cookies.get(&self.context, CookieKind::KnownDevice).and_then(KnownDevice::parse)
    }

    /// Queues a cookie for the response. `None` removes the cookie, if the browser has sent one.
    pub fn set_cookie(&self, kind: CookieKind, value: Option<&str>) {
        let mut state = self.state.lock();
        state.outgoing.retain(|(other, _)| *other != kind);
        if value.is_some() || self.cookies.get(&self.context, kind).is_some() {
            state.outgoing.push((kind, value.map(str::to_owned)));
        }
    }

    /// The token for this session's forms and scripts. A guest gets a session id to bind it to.
    pub fn csrf_token(&self) -> String {
        let mut state = self.state.lock();
        if let Some(token) = &state.csrf_token {
            return token.clone();
        }
        let id = state.id.unwrap_or_default();
        if state.id.replace(id).is_none() {
            state.outgoing.push((CookieKind::Session, Some(id.to_string())));
        }
        let binding = state.sign_in_binding().unwrap_or(Binding::Session(id));
        // A signed-in browser keeps the token that it has, so that a slow response cannot put an old one back.
        let kept = if state.signed_in() { self.cookies.get(&self.context, CookieKind::Csrf) } else { None };
        let token = match kept.filter(|token| csrf_token::age(&self.context, binding, token).is_some()) {
            Some(token) => token.to_owned(),
            None => {
                let token = csrf_token::issue(&self.context, binding);
                state.outgoing.retain(|(kind, _)| *kind != CookieKind::Csrf);
                state.outgoing.push((CookieKind::Csrf, Some(token.clone())));
                token
            }
        };
        state.csrf_token.insert(token).clone()
    }

    /// Whether `token` is a valid CSRF token for this browser. A guest's token expires at the idle limit; the token of
    /// someone signed in lasts as long as the session.
    pub fn accepts_csrf(&self, token: &str) -> bool {
        let state = self.state.lock();
        let renewed = state.sign_in_binding();
        let mut bindings = self.presented.map(Binding::Session).into_iter().chain(renewed);
        let age = bindings.find_map(|binding| csrf_token::age(&self.context, binding, token));
        age.is_some_and(|age| state.signed_in() || age <= self.context.app.config.session_idle)
    }

    /// Adds the queued cookies and the CSRF token to a response's headers.
    pub fn write_headers(&self, headers: &mut HeaderMap) {
        let state = self.state.lock();
        for cookie in state.outgoing.iter().filter_map(|(kind, value)| kind.set(&self.context, value.as_deref())) {
            headers.append(header::SET_COOKIE, cookie);
        }
        if let Some(token) = state.csrf_token.as_ref().and_then(|token| token.parse().ok()) {
            headers.insert(csrf_token::HEADER, token);
        }
    }
}
