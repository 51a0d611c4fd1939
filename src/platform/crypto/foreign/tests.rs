//! Hashes that the other systems made, and hashes that nobody should store.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

const SAMPLES: &str = include_str!("../../../../tests/data/password-hashes.json");

fn samples() -> Vec<String> {
    let samples: Vec<serde_json::Value> = serde_json::from_str(SAMPLES).unwrap();
    samples.iter().map(|sample| sample["hash"].as_str().unwrap().to_owned()).collect()
}

fn opens(hash: &str, password: &str) -> bool {
    ForeignHash::parse(hash).unwrap().verify(password, &mut Memory::new())
}

#[test]
fn the_password_is_not_normalized() {
    assert!(opens(&samples()[2], "Crème brûlée 7"));
    assert!(!opens(&samples()[2], "Cre\u{300}me brûlée 7"));
}

#[test]
fn a_hash_near_its_limit_is_costly_and_an_ordinary_one_is_not() {
    let bcrypt = "$2y$COST$O7Py8rcvWsA5GhxB8GeoCelinsAVXKe75K0x89DrWfalEfQ.HG2G2".to_owned();
    let pbkdf2 = "pbkdf2_sha1$COST$seasalt$Gwbw+8Z8LSVvf6BdKBp6WtIb+pA=".to_owned();
    let sha_crypt = format!("$6$rounds=COST$salt${}", "a".repeat(86));
    let argon2 = format!("$argon2id$v=19$m=65536,t=COST,p=1$c2Vhc2FsdHM${}", "A".repeat(43));
    for (hash, ordinary, costly) in
        [(bcrypt, "10", "14"), (pbkdf2, "260000", "2000000"), (sha_crypt, "10000", "170000"), (argon2, "4", "16")]
    {
        let is_costly = |cost| ForeignHash::parse(&hash.replace("COST", cost)).unwrap().is_costly();
        assert_eq!([is_costly(ordinary), is_costly(costly)], [false, true], "{hash}");
    }
}

#[test]
fn bcrypt_reads_72_bytes() {
    let hash = ::bcrypt::hash_with_salt("a".repeat(72), 4, [7; 16]).unwrap().to_string();
    assert!(opens(&hash, &"a".repeat(100)) && !opens(&hash, &"a".repeat(71)));
}

#[test]
fn formats_beyond_the_samples_work() {
    assert!(opens(
        "$6$seasalt$IIB8sfqxgJ/9pSb5LS6PgO.hmS5SwBqeBXpE1ybGQcCFy4sguzQ1q0Zz8iEUgZogmqa9X7vcR6S6yoMKp.jXm.",
        "tulip"
    ));
    assert!(opens("pbkdf2_sha1$1000$seasalt$Gwbw+8Z8LSVvf6BdKBp6WtIb+pA=", "tulip"));
}

#[test]
fn every_sample_opens_with_its_password_and_no_other() {
    let samples: Vec<serde_json::Value> = serde_json::from_str(SAMPLES).unwrap();
    for sample in samples {
        let hash = sample["hash"].as_str().unwrap();
        let password = sample["password"].as_str().unwrap();
        assert!(opens(hash, password), "{sample}");
        assert!(!opens(hash, &format!("{password}x")) && !opens(hash, ""), "{sample}");
    }
}

#[test]
fn each_format_has_a_limit_on_its_cost() {
    let key = "A".repeat(43);
    let bcrypt = "O7Py8rcvWsA5GhxB8GeoCelinsAVXKe75K0x89DrWfalEfQ.HG2G2";
    let aspnet = STANDARD.encode([&[1, 0, 0, 0, 2, 0, 16, 0, 0, 0, 0, 0, 16][..], &[7; 48]].concat());
    for hash in [
        format!("$wp$2y$14${bcrypt}"),
        format!("bcrypt_sha256$$2b$15${bcrypt}"),
        format!("$P$Gseasalts{}", "a".repeat(22)),
        format!("$pbkdf2-sha256$i=2000001$c2FsdA${key}"),
        format!("$pbkdf2-sha512$1000001$c2FsdA${key}"),
        format!("scrypt$262144$salt$8$1${key}"),
        format!("scrypt$16384$salt$8$17${key}"),
        format!("scrypt$2$salt$1000$1000${key}"),
        format!("$firebase-scrypt$ln=18,r=8$c2FsdA${key}"),
        aspnet,
    ] {
        let refusal = ForeignHash::parse(&hash).err().unwrap_or_default();
        assert!(refusal.contains("would tie up the server"), "{hash}: {refusal}");
    }
}

#[test]
fn a_key_so_short_that_guesses_would_match_is_refused() {
    for hash in ["$pbkdf2-sha256$i=1000$c2FsdA$AAAA", "$pbkdf2$1000$c2FsdA$", "scrypt$16$salt$8$1$AAAA", "md5$salt$00"]
    {
        assert!(ForeignHash::parse(hash).err().unwrap_or_default().contains("cut short"), "{hash}");
    }
}

#[test]
fn firebase_parameters_are_read_from_the_console_or_the_api_and_are_not_stored() {
    let signer_key = "b/EdrzayDp/e+dBw0NZAyZMR3uAFuSbn0b7J624bXB/hmKtIrsH3aWBdDZMA8dYdf/4B3rGAeQm2M1hOywhlug==";
    let console = format!(
        "hash_config {{\n  algorithm: SCRYPT,\n  base64_signer_key: {signer_key},\n  base64_salt_separator: Kg==,\n  \
         rounds: 8,\n  mem_cost: 12,\n}}"
    );
    let api = format!(r#"{{"signerKey": "{signer_key}", "saltSeparator": "Kg==", "rounds": 8, "memoryCost": 12}}"#);
    for text in [console.replace('\n', ""), console.clone(), api] {
        let config: FirebaseConfig = text.parse().unwrap();
        let hash = config
            .stored_hash(
                "RHU8HYVpF7pqYA==",
                "6g08EQ6D4p+v6/VOew5BKIpEm957iou32X3WE+sCzZFGpuMH/scQOdeNp9tsQNNsI4QDo/vWK3AeoSoarusn/g==",
            )
            .unwrap();
        assert!(opens(&hash, "Crème brûlée 7") && !opens(&hash, "tulip"));
        assert!(!hash.contains(&signer_key[..20]));
    }
    for (from, to, cause) in
        [("SCRYPT", "BCRYPT", "SCRYPT"), ("rounds", "turns", "rounds"), ("cost: 12", "cost: 40", "limit")]
    {
        let refusal = console.replace(from, to).parse::<FirebaseConfig>().err().unwrap_or_default();
        assert!(refusal.contains(cause) && !refusal.contains(signer_key), "{refusal}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        cases: 2000,
        failure_persistence: None,
        ..Default::default()
    })]

    #[test]
    fn a_mangled_hash_is_read_or_refused_without_being_repeated(
        sample in prop::sample::select(samples()),
        at in 0..60usize,
        cut in 0..4usize,
        insert in "[0-9]{0,11}|[$,=a-zé\\x00]{0,3}",
    ) {
        let at = at.min(sample.len());
        let text = format!("{}{insert}{}", &sample[..at], &sample[(at + cut).min(sample.len())..]);
        if let Err(message) = ForeignHash::parse(&text) {
            prop_assert!(message.ends_with('.') && (text.len() < 12 || !message.contains(&text)));
        }
    }
}
