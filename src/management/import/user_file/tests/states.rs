//! Who gets in, whose address is verified, and what stops an import.

use serde_json::{Value, json};

use super::*;
use crate::management::import::user_file::mapping::Choice;

#[test]
fn no_way_of_saying_shut_out_lets_a_person_in() {
    for (column, value) in [
        ("deleted_at", "2024-01-02 03:04:05"),
        ("deletedAt", "1714979289000"),
        ("banned_until", "infinity"),
        ("banned_until", "6/16/2026"),
        ("LockoutEnd", "2026-06-15 13:00:00 +00:00"),
        ("accountEnabled", "False"),
        ("is_active", "0"),
        ("IsApproved", "0"),
        ("archived_on", "2024-01-02"),
        ("termination_date", "2024-01-02"),
        ("Gesperrt", "ja"),
        ("standing", "banned"),
        ("state", "0"),
        ("state", "3"),
        ("state", "ldap_blocked"),
        ("state", "pending"),
        ("is_del", "1"),
        ("Access", "no"),
        ("tags", "\"staff,banned\""),
        ("groups", "/banned"),
        ("Notes", "Left the company in May"),
        ("admin_comment", "account disabled after fraud"),
        ("", "suspended for now"),
        ("isban", "1"),
        ("delflag", "1"),
        ("canlogin", "0"),
        ("can_access", "0"),
        ("access_ends_at", "2024-01-02"),
        ("withdrawn_at", "2024-01-02"),
        ("account_type", "spammer"),
        ("auth", "nologin"),
        ("userAccountControl", "514"),
        ("UserPrincipalName,userAccountControl", "a@x,66050"),
        ("user_pass,roles", ",\"subscriber,bbp_blocked\""),
        ("user_pass,wp_capabilities", ",a:1:{s:6:banned;b:1;}"),
        ("metadata", r#""{""orgs"": [{""banned"": true}]}""#),
        ("metadata", r#""{""memberships"": [{""status"": ""banned""}]}""#),
        ("metadata", r#""{""orgs"": [{""banned_at"": ""2025-01-01""}]}""#),
        ("metadata", r#""{""orgs"": [{""active"": false}]}""#),
        ("user_pass,roles", ",pending_user"),
        ("Notes", "no longer works here"),
        ("\"Banned\n(yes/no)\"", "yes"),
        ("LockoutEnd", "/Date(253402300799999)/"),
        ("locked_at,blocked_reason", ",fraud"),
        ("banned_until,banned_on_date", ",2024-01-02"),
        ("banned,ban_expires_at", "0,2099-01-02"),
        ("IsActive,ActiveEndDate", "1,2024-01-02"),
        ("metadata", "{'banned': True}"),
        ("metadata", "{'frozen': True}"),
        ("metadata", "{:quarantined=>true}"),
        ("metadata", r#""a:1:{s:7:""revoked"";b:1;}""#),
        ("orgs", r#""[{""banned_from_site"": true}]""#),
        ("orgs", r#""[{""enabled"": false}]""#),
        ("state", "off"),
        ("access", "denied"),
        ("access", "none"),
        ("access", "Revoked"),
        ("state", "limbo"),
        ("disabled_by_phone", "1"),
        ("disabled_due_to_billing", "1"),
        ("login_ok", "0"),
        ("prohibit_login", "1"),
        ("silenced_till", "2125-01-01"),
        ("last_working_day", "2024-01-02"),
        ("account", "closed"),
        ("employment", "former"),
        ("is_live", "false"),
        ("is_current_member", "N"),
        ("account_standing", "bad"),
        ("dtime", "1714979289"),
        ("ends_at", "2024-01-02"),
        ("metadata", "\"{\"\"blocked\"\": true}\""),
    ] {
        assert!(!results(format!("email,{column}\na@x,{value}")).iter().any(lets_in), "{column}");
    }
}

#[test]
fn what_shuts_nobody_out_stops_nothing() {
    for (column, value) in [
        ("deleted_at", "NULL"),
        ("deleted_at", "0000-00-00 00:00:00"),
        ("banned_until", "2026-06-15 11:00:00+00"),
        ("frozen", ""),
        ("phone_verified", "false"),
        ("last_active_at", "2024-01-02"),
        ("state", "Texas"),
        ("city,state", "austin,texas"),
        ("sign_in", "2024-01-02"),
        ("sign_in_count", "0"),
        ("trial_ends_at", "2024-01-02"),
        ("price_level", "$$$"),
        ("description", "{mlang en}I like blockchain{mlang}"),
        ("orgs", r#""[{""show_archived"": true, ""emails_disabled"": true, ""diet_restrictions"": ""nuts""}]""#),
        ("Notes", "Left a voicemail for Sandra Bullock in Block C"),
        ("Notes", "\"Assistant: Jo, jo@x\nCall first\""),
        ("name,address", "A,\"12 High St, Leeds, UK\nbilling@x\""),
        ("\"Start\ndate\"", "2024-01-02"),
        ("job role", "Blockchain archivist"),
        ("capabilities.delete_posts", "true"),
        ("plans", r#""{""all"": [{""capabilityStatus"": ""Deleted"", ""deleted"": false}]}""#),
        ("id,name,roles", "1,Jo"),
        ("gravatar", "5d41402abc4b2a76b9719d911017c592"),
        ("id,status", "1,"),
        ("user_pass,roles", ",administrator"),
        ("UserPrincipalName,userAccountControl", "a@x,66048"),
        ("realmRoles,enabled,attributes.disabledReason", ",true,permanentLockout"),
        ("LockoutEnd", "/Date(1714979289000)/"),
    ] {
        assert!(lets_in(&results(format!("email,{column}\na@x,{value}"))[0]), "{column}");
    }
}

#[test]
fn an_address_is_verified_only_if_the_file_says_so_or_has_no_word_for_it() {
    let verified =
        |file: &str| Vec::from_iter(results(file).iter().map(|row| row.as_ref().unwrap().is_email_verified()));
    assert_eq!(verified("email,email_verified_at\na@x,2024-01-02\nb@x,\nc@x,NULL"), [true, false, false]);
    assert_eq!(verified("email,email_verified_at\na@x,"), [false]);
    assert_eq!(verified(r#"[{"email": "a@x", "email_verified": true}, {"email": "b@x"}]"#), [true, false]);
    assert_eq!(verified("email,name,username,roles,status,authority\na@x,A,,member,active,local"), [false]);
    assert_eq!(verified("email,email_unverified\na@x,1\nb@x,0\nc@x,"), [false, true, false]);
    assert_eq!(verified("id,email,is_active\n1,a@x,1"), [false]);
    assert_eq!(verified("email,activation_date\na@x,"), [false]);
    assert_eq!(
        verified("email,encrypted_password,phone_confirmed_at,confirmed_at\na@x,,2024-01-02,2024-01-02"),
        [false]
    );
    assert_eq!(verified("id,email,encrypted_password,confirmed_at,phone\n1,a@x,,2024-01-02,49"), [false]);
    assert_eq!(verified("username,email,date_joined\na,a@x,2024-01-02"), [false]);
    assert_eq!(verified("email,encrypted_password\na@x,"), [false]);
    assert_eq!(verified("email\na@x"), [true]);
}

#[test]
fn a_programs_missing_value_for_active_lets_nobody_in() {
    for file in [
        r#"[{"email": "a@x", "active": true}, {"email": "b@x"}]"#,
        concat!(
            r#"[{"id": 1, "email": "a@x", "active": 1}, {"id": 2, "email": "b@x", "active": null}, "#,
            r#"{"email": "c@x", "active": 0}]"#,
        ),
        "id,email,name,banned\n1,a@x,A,0\n2,b@x,B",
        "id,email,status\n1,a@x,Active\n2,b@x,NULL",
        "id,email,status\n1,a@x,\n2,b@x,banned",
    ] {
        assert_eq!(results(file).iter().filter(|row| lets_in(row)).count(), 1, "{file}");
    }
}

#[test]
fn what_would_be_lost_or_turned_round_is_asked_about() {
    let md5 = "5d41402abc4b2a76b9719d911017c592";
    let bcrypt = format!("$2y$10${}", ".".repeat(53));
    for (file, advice) in [
        ("email,email_checked\na@x,0", "--map email_checked=email_verified"),
        ("email,unverified\na@x,1", "--map unverified=email_unverified"),
        ("email,needs_confirmation\na@x,1", "--map needs_confirmation=email_unverified"),
        ("email,awaiting_approval\na@x,1", "--map awaiting_approval=inactive"),
        ("email,not_banned\na@x,0", "--map not_banned=active"),
        (&format!("email,passwd\na@x,{bcrypt}"), "--map passwd=password_hash"),
        ("email,passwd\na@x,$2y$10$abc", "--map passwd=password_hash"),
        (&format!("email,secret\na@x,{}", bcrypt.replace("$10$", "$20$")), "--map secret=password_hash"),
        (&format!("email,pwd\na@x,{md5}{md5}"), "--map pwd=password_hash"),
        (&format!("email,passwd\na@x,$wp{bcrypt}"), "--map passwd=password_hash"),
        (&format!("email,pass\na@x,!\nb@x,{bcrypt}"), "--map pass=password_hash"),
        (&format!("email,passwd\na@x,{md5}"), "--map passwd=password_hash"),
        (&format!("email,password,salt\na@x,{md5},pinch"), "--ignore password"),
        ("email,realm_id\na@x,master\nb@x,shop", "several realms"),
        (
            "email,condition\na@x,active\nb@x,banned",
            "“banned” on line 3. Say what it means, such as with --map condition=status",
        ),
        ("email,notes\na@x,\nb@x,Fired in May", "“fired” on line 3. Give anyone whom it shuts out a status"),
        ("email\na@x\n# Former staff\nb@x", "line 3: This line looks like a title"),
        ("Former staff\n\nemail,name\na@x,A", "line 1: This line looks like a title"),
        (r#"[{"model": "app.profile", "fields": {"is_frozen": true}}]"#, "“is_frozen” in app.profile"),
        (r#"[{"model": "app.profile", "fields": {"banned_from_site": true}}]"#, "“banned_from_site” in app.profile"),
        (r#"[{"model": "app.profile", "fields": {"banned_at": "2025-01-01"}}]"#, "“banned_at” in app.profile"),
        ("email,realm_id\na@x,shop\nb@x,shop2", "several realms"),
        ("email,auth,mnethostid\na@x,manual,1\nb@x,manual,3", "several Moodle sites"),
        ("email,double_opt_in\na@x,no", "--map double_opt_in=email_verified"),
        ("name,email\nA,a@x\n\nFormer staff,\nname,email\nB,b@x", "line 4: This line looks like a title"),
        (r#"[{"email": "a@x", "id": 12345678901234567890123}]"#, "column external_id"),
        (r#"[{"model": "app.profile", "pk": 1, "fields": {"user": 1, "banned": true}}]"#, "“banned” in app.profile"),
    ] {
        assert!(shown(file).iter().any(|said| said.contains(advice)), "{advice}: {:?}", shown(file));
    }
}

/// A dump with one active user, and then `row` of `model`.
fn django_dump(model: &str, row: Value) -> String {
    let user = json!({ "email": "a@x", "password": "!", "last_login": null, "is_active": true });
    json!([{ "model": "auth.user", "pk": 1, "fields": user }, { "model": model, "pk": 1, "fields": row }]).to_string()
}

#[test]
fn a_ban_in_another_model_of_a_dump_stops_the_import_until_it_is_ignored() {
    for (model, row) in [
        ("shop.customer", json!({ "user": 1, "is_banned": true })),
        ("staff.employee", json!({ "user": 1, "status": "suspended" })),
        ("staff.employee", json!({ "user": 1, "is_active": false })),
        ("moderation.ban", json!({ "user": 1, "reason": "abuse" })),
        ("accounts.suspension", json!({ "user": 1 })),
        ("auth.group", json!({ "name": "Banned" })),
        ("moderation.ban", json!({ "banned_user": 1, "banned_by": 2 })),
        ("moderation.suspension", json!({ "who": 1 })),
        ("moderation.bannedemail", json!({ "email": "a@x" })),
        ("forum.poster", json!({ "is_banned": true })),
        ("hr.employee", json!({ "is_active": false })),
        ("shop.buyer", json!({ "auth_user": 1, "is_blocked": true })),
    ] {
        let file = django_dump(model, row);
        let said = shown(&file);
        assert!(said.len() == 1 && said[0].contains(&format!("--ignore {model}")), "{said:?}");

        let choose = |ours| Settings { choices: vec![Choice { theirs: model.into(), ours }], ..Settings::default() };
        assert!(!read_with(&file, &choose(Some(Column::Suspended))).iter().any(lets_in), "{model}");
        assert!(lets_in(&read_with(&file, &choose(None))[0]), "{model}");
    }
}

#[test]
fn other_models_of_a_dump_make_no_account() {
    let deleted = json!({ "email": "b@x", "password": "!", "last_login": null, "is_active": true });
    let mut history = deleted.clone();
    history["history_type"] = "-".into();
    for (model, row) in [
        ("auth.historicaluser", history),
        ("oauth2_provider.refreshtoken", json!({ "user": 1, "revoked": "2025-01-01T00:00:00Z" })),
        ("django_comments.comment", json!({ "user": 1, "is_removed": true })),
        ("cms.textblock", json!({ "is_active": false, "is_locked": true })),
        ("wagtailusers.userprofile", json!({ "user": 1, "rejected_notifications": true })),
        ("accounts.invoice", json!({ "is_deleted": true })),
        ("auth.group", json!({ "name": "Editors" })),
    ] {
        let rows = results(django_dump(model, row));
        assert_eq!(Vec::from_iter(rows.iter().map(lets_in)), [true, false], "{model}");
        assert!(rows.iter().all(Result::is_ok), "{model}");
    }
    assert!(shown(django_dump("old.archive", deleted))[0].contains("Both auth.user and old.archive hold users"));
}
