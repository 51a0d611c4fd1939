//! A tenant's linked Moodle site: checks passwords against it, and asks it who is in good standing.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::reader::{Moodle, MoodleUser};
use super::store::{self, Link, MoodleEviction, Person};
use crate::accounts::copies::SyncDirectory;
use crate::accounts::{AccountKey, Identity};
use crate::events::Actor;
use crate::platform::cache::{Cache, CacheGroup};
use crate::platform::crypto::foreign::ForeignHash;
use crate::platform::crypto::hash_pool::Cost;
use crate::platform::crypto::password::Verdict;
use crate::platform::crypto::token::Digest;
use crate::platform::error::{Error, Result};
use crate::platform::realms::Realm;
use crate::platform::values::clock::Time;
use crate::platform::values::email::Email;
use crate::platform::values::ids::{AccountId, RealmId};
use crate::platform::values::password::{Password, Secret};
use crate::platform::values::text::Name;
use crate::platform::{App, Context, in_transaction, jobs};
use crate::sessions::store::sign_ins::{self, SignInSelection};

/// The purpose under which a link's secrets are sealed.
pub const PURPOSE: &str = "Moodle link";

#[derive(Serialize, Deserialize)]
pub(super) struct Secrets {
    pub url: String,
    pub peppers: Vec<String>,
}

/// A linked site. Its connections and remembered statuses last as long as its link stays the same.
pub struct Site {
    pub link: Link,
    pub reader: Moodle,
    peppers: Vec<String>,
    /// When each Moodle id was last seen in good standing. A refusal is never remembered.
    good_at: quick_cache::sync::Cache<i64, Time>,
}

pub struct MoodleCaches {
    links: Cache<RealmId, Option<Arc<Site>>>,
    /// Keeps each site and its connection pool even while the `links` cache is disabled, as it is behind a pooler.
    open_sites: quick_cache::sync::Cache<RealmId, Arc<Site>>,
}

impl Default for MoodleCaches {
    fn default() -> Self {
        Self { links: Cache::default(), open_sites: quick_cache::sync::Cache::new(1000) }
    }
}

impl CacheGroup for MoodleCaches {
    type Eviction = MoodleEviction;

    fn evict(&self, MoodleEviction::Moodle(realm): MoodleEviction) {
        self.links.evict(&realm);
    }

    fn clear(&self) {
        self.links.clear();
    }
}

/// The realm's Moodle site, or `None` if it is not linked to one.
pub async fn site(app: &App, realm: &Realm) -> Result<Option<Arc<Site>>> {
    let caches = app.caches().of::<MoodleCaches>();
    let load = || async {
        let Some(link) = in_transaction!(app, realm, |tx| store::link(tx)) else { return Ok(None) };
        if let Some(known) = caches.open_sites.get(&realm.id()).filter(|known| known.link == link) {
            return Ok(Some(known));
        }
        let Secrets { url, peppers } =
            serde_json::from_slice(&app.keyring.open_stored(PURPOSE, &link.secrets)?).map_err(Error::internal)?;
        let reader = Moodle::of_link(&Secret::new(url), &link.prefix);
        let site = Arc::new(Site { link, reader, peppers, good_at: quick_cache::sync::Cache::new(20_000) });
        caches.open_sites.insert(realm.id(), site.clone());
        Ok(Some(site))
    };
    if realm.is_central() {
        Ok(None)
    } else {
        caches.links.get(app.cache_generation(realm).await?, realm.id(), load).await
    }
}

/// A UUID that is always the same for the same `parts`.
pub(super) fn derived_id(parts: &[&[u8]]) -> Uuid {
    let hash = Digest::of_parts(parts).0;
    uuid::Builder::from_custom_bytes(std::array::from_fn(|index| hash[index])).into_uuid()
}

impl Site {
    pub fn key_of(&self, user: &MoodleUser) -> AccountKey {
        AccountKey::web(AccountId(derived_id(&[self.link.site.as_bytes(), &user.id.to_be_bytes()])))
    }

    /// Checks a password as Moodle does: with each pepper appended, and with none for a hash from before the site had
    /// peppers. The site salt of an old MD5 hash was appended too, so it can be given as a pepper.
    pub async fn verify(&self, context: &Context, user: &MoodleUser, password: &Password) -> Result<Verdict> {
        let Ok(hash) = ForeignHash::parse(&user.password) else {
            return context.app.verify_password(password, None).await;
        };
        let tries: Vec<_> = self
            .peppers
            .iter()
            .map(String::as_str)
            .chain([""])
            .map(|pepper| Secret::new(format!("{}{pepper}", password.as_typed())))
            .collect();
        let cost = Cost::of(&hash);
        let check = move |memory: &mut _| Ok(tries.iter().any(|typed| hash.verify(typed.expose(), memory)));
        if context.app.hash_pool.run(cost, check).await? {
            Ok(Verdict::Right)
        } else {
            // A failure costs one hash of ours at least, like that of a name which Moodle does not know.
            context.app.verify_password(password, None).await
        }
    }

    /// For someone who has just given the right password: makes or updates their row, which holds no password.
    pub async fn save_account(&self, context: &Context, user: &MoodleUser) -> Result<Identity> {
        let key = self.key_of(user);
        self.apply_standing(context, key, user.id, user.ensure_active()).await?;
        let email = Email::parse(&user.email)
            .or_else(|_| Email::parse(&format!("moodle-{}@unknown.invalid", user.id)))
            .map_err(Error::internal)?;
        let name =
            Name::parse(&format!("{} {}", user.firstname, user.lastname)).unwrap_or_else(|_| Name::from_email(&email));
        let person = Person { id: key.id, moodle_id: user.id, username: &user.username, email, name };
        let mut tx = context.begin().await?;
        let (account, changed) = store::put_person(&mut tx, &person, &self.link.role).await?;
        if changed {
            Actor::account(&account, &context.client)
                .did("user.read_from_moodle")
                .with("moodle_id", user.id)
                .record(&mut tx)
                .await?;
            jobs::commit_and_run(&context.app, &context.realm, tx, SyncDirectory(key)).await?;
        } else {
            tx.commit().await?;
        }
        Ok(Identity::at_home(&context.realm, account))
    }

    pub fn password_reset_url(&self) -> Option<String> {
        self.link.site_url.as_ref().map(|url| format!("{url}/login/forgot_password.php"))
    }

    pub fn was_lately_in_good_standing(&self, app: &App, moodle_id: i64) -> bool {
        self.good_at.get(&moodle_id).is_some_and(|at| app.now() - at < app.config.moodle_status_ttl)
    }

    /// Remembers that Moodle lets the person sign in, or else revokes the account's sign-ins and returns the refusal.
    pub async fn apply_standing(
        &self,
        context: &Context,
        key: AccountKey,
        moodle_id: i64,
        standing: Result<()>,
    ) -> Result<()> {
        let Err(refusal) = standing else {
            self.good_at.insert(moodle_id, context.app.now());
            return Ok(());
        };
        self.good_at.remove(&moodle_id);
        let mut tx = context.begin().await?;
        if sign_ins::revoke(&mut tx, key, SignInSelection::All).await? > 0 {
            let actor = Actor::unnamed("Moodle", &context.client);
            let event = actor.did("user.signed_out").to(Some(key.id.0), &format!("Moodle user {moodle_id}"));
            event.with("reason", refusal.status_and_code().1).record(&mut tx).await?;
        }
        tx.commit().await.and(Err(refusal))
    }
}
