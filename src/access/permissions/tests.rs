//! The engine against a plain statement of its rules.

use std::collections::BTreeMap;

use proptest::collection::{btree_map, btree_set};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};
use uuid::Uuid;

use super::*;
use crate::accounts::{AccountStatus, Authority};
use crate::platform::config::catalogue::EVERYTHING;
use crate::platform::values::email::Email;
use crate::platform::values::ids::AccountId;
use crate::platform::values::text::Name;

const HERE: TenantId = TenantId(Uuid::from_u128(1));
const ELSEWHERE: TenantId = TenantId(Uuid::from_u128(2));
const CODES: [&str; 4] = ["a", "b", "c", "d"];
const ROLES: [&str; 5] = ["owner", "global1", "global2", "own", "deleted"];

fn subset_of(words: &'static [&'static str]) -> impl Strategy<Value = BTreeSet<String>> {
    btree_set(select(words).prop_map(String::from), 0..=3)
}

prop_compose! {
    fn accounts()(
        guard in select(&[Guard::Web, Guard::Web, Guard::Web, Guard::Admin][..]),
        tenant_id in select(&[Some(HERE), Some(HERE), Some(HERE), Some(ELSEWHERE), None][..]),
        roles in subset_of(&ROLES), granted in subset_of(&CODES), denied in subset_of(&CODES),
    ) -> Account {
        Account {
            id: AccountId(Uuid::nil()), guard, tenant_id, authority: Authority::Local, outside_id: None,
            email: Email::parse("a@b.c").unwrap(), username: None, name: Name::parse("A").unwrap(), avatar: None,
            external_id: None,
            status: AccountStatus::Active, email_verified: true, has_password: true, must_change_password: false,
            has_two_factor: false, epoch: 0, claims: 0,
            created_at: time::OffsetDateTime::UNIX_EPOCH, last_login_at: None,
            roles: Vec::from_iter(roles), granted: Vec::from_iter(granted), denied: Vec::from_iter(denied),
        }
    }
}

proptest! {
    #![proptest_config(Config {
        cases: 2000, rng_seed: RngSeed::Fixed(5), failure_persistence: None, ..Config::default()
    })]

    /// The model builds the whole set of held permissions, applying the rules from weakest to strongest.
    #[test]
    fn resolution_agrees_with_a_plain_model(
        account in accounts(),
        defaults in [subset_of(&CODES), subset_of(&CODES), subset_of(&CODES)],
        overrides in btree_map((select(&ROLES[..]), select(&CODES[..])), any::<bool>(), 0..8),
    ) {
        let everything: BTreeSet<String> = CODES.map(String::from).into();
        let mut held = BTreeSet::new();
        for (role, defaults) in ROLES[1..].iter().zip(&defaults) {
            let mut of_role = defaults.clone();
            for (&(_, code), &on) in overrides.iter().filter(|((name, _), _)| name == role) {
                if on { of_role.insert(code.into()) } else { of_role.remove(code) };
            }
            if account.roles.contains(&role.to_string()) {
                held.extend(of_role);
            }
        }
        held.extend(account.granted.clone());
        held.retain(|code| !account.denied.contains(code));
        let held = match (account.guard, account.tenant_id) {
            (Guard::Admin, None | Some(HERE)) => everything,
            (Guard::Web, Some(HERE)) if account.roles.contains(&"owner".into()) => everything,
            (Guard::Web, Some(HERE)) => held,
            _ => BTreeSet::new(),
        };

        let [first, second, own] = defaults.map(|defaults| Role { label: String::new(), defaults });
        let owner = Role { label: String::new(), defaults: [EVERYTHING.into()].into() };
        let global = [("owner".into(), owner), ("global1".into(), first), ("global2".into(), second)];
        let catalogue = Catalogue { permissions: BTreeMap::new(), roles: global.into() };
        let mut roles = TenantRoles { own: [("own".into(), own)].into(), overrides: BTreeMap::new() };
        for ((role, code), on) in overrides {
            roles.overrides.entry(role.into()).or_default().insert(code.into(), on);
        }
        let rules = Rules { catalogue: &catalogue, tenant: Some(HERE), roles: &roles };

        for code in CODES {
            prop_assert_eq!(rules.allows(&account, code), held.contains(code), "{}", code);
        }
    }
}
