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

pub struct Browser {
    context: Context,
    cookies: Cookies,
    /// The session id that the request came with, which its CSRF token was made for.
    presented: Option<SessionId>,
    state: Mutex<State>,
}

struct State {
    id: Option<SessionId>,
    stored: bool,
    /// Without the guards whose sign-in was refused.
    record: SessionRecord,
    admin: Result<Caller>,
    web: Result<Caller>,
    csrf_token: Option<String>,
    outgoing: Vec<(CookieKind, Option<String>)>,
}

impl State {
    fn caller(&mut self, guard: Guard) -> &mut Result<Caller> {
        match guard {
            Guard::Admin => &mut self.admin,
            Guard::Web => &mut self.web,
        }
    }

    fn guard_session(&mut self, guard: Guard, checked: Result<(Caller, GuardSession)>) {
        self.record.set_guard_session(guard, checked.as_ref().ok().map(|(_, guard_session)| *guard_session));
        *self.caller(guard) = checked.map(|(caller, _)| caller);
    }

    fn signed_in(&self) -> bool {
        self.admin.is_ok() || self.web.is_ok()
    }
}

/// Splits a failure of ours, which must never read as "signed out", from a refusal. An outside authority's outage is
/// left to its one guard, which stays in the session, so that others can still sign in on the same browser.
fn decided<T>(outcome: Result<T>) -> Result<Result<T>> {
    match outcome {
        Err(error) if error.cause().is_some() && !matches!(error, Error::AuthorityUnavailable(_)) => Err(error),
        decision => Ok(decision),
    }
}

impl Browser {
    /// Checks the sign-in of each guard, and starts a new session from a remember cookie where one is gone.
    pub async fn open(context: &Context, cookies: &Cookies) -> Result<Self> {
        let presented = cookies.get(context, CookieKind::Session).and_then(|value| value.parse().ok());
        let found = match presented {
            Some(id) => browser_sessions::find(context, id).await?,
            None => None,
        };
        let record = found.as_deref().cloned().unwrap_or_else(|| SessionRecord::empty(context.realm.id()));
        let (admin, web) = (Err(Error::Unauthenticated), Err(Error::Unauthenticated));
        let mut state =
            State { id: presented, stored: found.is_some(), record, admin, web, csrf_token: None, outgoing: vec![] };

        let (mut changed, mut renewed_from) = (false, None);
        for guard in [Guard::Admin, Guard::Web] {
            if let Some(guard_session) = state.record.guard_session(guard) {
                let checked = decided(authenticate::session(context, guard_session).await)?;
                if matches!(checked, Err(Error::AuthorityUnavailable(_))) {
                    *state.caller(guard) = checked;
                    continue;
                }
                if matches!(checked, Err(Error::SignedOut(_))) {
                    Box::pin(devices::abandon(context, guard_session.sign_in)).await?;
                    changed = true;
                }
                state.guard_session(guard, checked.map(|caller| (caller, guard_session)));
            }
            let cookie = state.caller(guard).is_err().then(|| cookies.get(context, CookieKind::Remember(guard)));
            let Some(cookie) = cookie.flatten() else { continue };
            match decided(Box::pin(remember::renew(context, guard, cookie)).await)? {
                Ok(renewed) => {
                    renewed_from = Some(renewed.1.sign_in);
                    state.guard_session(guard, Ok(renewed));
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
            (state.id.filter(|_| state.stored), state.record.clone())
        };
        let id = browser_sessions::replace(&self.context, old, &record).await?;
        {
            let mut state = self.state.lock();
            (state.id, state.stored, state.csrf_token) = (Some(id), state.signed_in(), None);
        }
        self.set_cookie(CookieKind::Session, Some(&id.to_string()));
        self.csrf_token();
        Ok(())
    }

    pub fn caller(&self, guard: Guard) -> Result<Caller> {
        self.state.lock().caller(guard).clone()
    }

    /// The first of `guards` that is signed in, or else the most telling refusal.
    pub fn first_caller(&self, guards: &[Guard]) -> Result<Caller> {
        let mut refusal = Error::Unauthenticated;
        for guard in guards {
            match self.caller(*guard) {
                Ok(caller) => return Ok(caller),
                Err(Error::Unauthenticated) => {}
                Err(telling) => refusal = telling,
            }
        }
        Err(refusal)
    }

    pub async fn sign_in(&self, signed_in: &SignedIn) -> Result<()> {
        let (caller, guard) = (&signed_in.caller, signed_in.caller.sign_in.account.guard);
        if let Some(replaced) = self.caller(guard).ok().filter(|old| old.sign_in.id != caller.sign_in.id) {
            devices::replace(&replaced, caller).await?;
        }
        let guard_session = GuardSession { sign_in: caller.sign_in.id, since: caller.sign_in.awake_since };
        self.rotate(|state| state.guard_session(guard, Ok((caller.clone(), guard_session)))).await?;
        self.set_cookie(CookieKind::Remember(guard), signed_in.remember_cookie.as_ref().map(|cookie| cookie.expose()));
        self.set_cookie(CookieKind::Challenge, None);
        // The cookie gives further guesses at the account's password on every host, so a tenant must not get to see one.
        if caller.impersonator.is_none() && !caller.is_confined() {
            let known = KnownDevice::cookie_with(self.known_device(), &self.context, &caller.identity.home);
            self.set_cookie(CookieKind::KnownDevice, Some(&known));
        }
        Ok(())
    }

    /// Lets go of one guard, whose sign-in the caller has ended. The other stays signed in.
    pub async fn forget(&self, guard: Guard, why: Error) -> Result<()> {
        self.set_cookie(CookieKind::Remember(guard), None);
        self.rotate(|state| state.guard_session(guard, Err(why))).await
    }

    pub fn known_device(&self) -> Option<KnownDevice> {
        self.cookies.get(&self.context, CookieKind::KnownDevice).and_then(KnownDevice::parse)
    }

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
        let binding =
            state.record.renewed_from.filter(|_| state.signed_in()).map_or(Binding::Session(id), Binding::SignIn);
        // A signed-in browser keeps the token that it has, so that a slow response cannot put an old one back.
        let kept = self.cookies.get(&self.context, CookieKind::Csrf).filter(|_| state.signed_in());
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

    /// A guest's token lapses at the idle limit; a session's lasts as long as the session.
    pub fn accepts_csrf(&self, token: &str) -> bool {
        let state = self.state.lock();
        let renewed = state.record.renewed_from.filter(|_| state.signed_in()).map(Binding::SignIn);
        let mut bindings = self.presented.map(Binding::Session).into_iter().chain(renewed);
        let age = bindings.find_map(|binding| csrf_token::age(&self.context, binding, token));
        age.is_some_and(|age| state.signed_in() || age <= self.context.app.config.session_idle)
    }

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
