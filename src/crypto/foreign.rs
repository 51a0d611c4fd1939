//! Password hashes that other systems made, checked the way their makers did: on the typed bytes, with no pepper.
//!
//! Each limit on cost is about one second of one core, because anyone who knows the email can make us pay it.

use std::num::NonZeroU32;

use argon2::{Algorithm, Argon2, Params, PasswordHash, Version};
use aws_lc_rs::pbkdf2;
use base64::Engine;
use base64::engine::general_purpose::STANDARD as B64;

use super::password::{Memory, run_argon2};
use super::token;

const MAX_BCRYPT_COST: u32 = 14;
const MAX_PBKDF2_ITERATIONS: u32 = 2_000_000;
const MAX_SHA_CRYPT_ROUNDS: u32 = 1_000_000;
/// Every round hashes the password twice, so the work is bounded in SHA-512 blocks as well as in rounds.
const MAX_SHA_CRYPT_BLOCKS: u64 = 3_000_000;
const MAX_ARGON2_KIB: u64 = 128 * 1024;
const MAX_ARGON2_KIB_PASSES: u64 = 1024 * 1024;
const MAX_ARGON2_LANES: u64 = 64;
const CRYPT_DIGITS: &[u8; 64] = b"./0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";

/// A hash in a known format, at a cost that we can afford.
pub struct ForeignHash(Scheme);

enum Scheme {
    Bcrypt { hash: String, cost: u32 },
    Argon2 { argon2: Argon2<'static>, salt: Vec<u8>, expected: Vec<u8> },
    ShaCrypt { rounds: u32, salt: String, expected: String },
    Pbkdf2 { algorithm: pbkdf2::Algorithm, iterations: NonZeroU32, salt: String, expected: Vec<u8> },
}

impl ForeignHash {
    /// A refusal never repeats the text, which may be a password in the clear.
    pub fn parse(text: &str) -> Result<Self, String> {
        if text.contains(char::is_control) {
            return Err("A password hash cannot contain control characters.".into());
        }
        let parts: Vec<_> = text.split('$').collect();
        let scheme = match parts.as_slice() {
            ["", "2a" | "2b" | "2y", ..] => parse_bcrypt(text),
            ["", "argon2id" | "argon2i" | "argon2d", ..] => parse_argon2(text),
            ["argon2", _, ..] => parse_argon2(&text["argon2".len()..]),
            ["", "6", rest @ ..] => parse_sha_crypt(rest),
            ["pbkdf2_sha256", rest @ ..] => parse_pbkdf2(pbkdf2::PBKDF2_HMAC_SHA256, 32, rest),
            ["pbkdf2_sha1", rest @ ..] => parse_pbkdf2(pbkdf2::PBKDF2_HMAC_SHA1, 20, rest),
            _ => Err("This is not a password hash in a known format: bcrypt, Argon2, SHA-512 crypt, \
                      or Django's PBKDF2 or Argon2. Without a hash, the person can use password reset."
                .into()),
        };
        scheme.map(Self)
    }

    /// Whether a check can take longer than one of our own hashes does by default, which is about a sixth of the limit.
    pub fn is_costly(&self) -> bool {
        match &self.0 {
            Scheme::Bcrypt { cost, .. } => *cost > MAX_BCRYPT_COST - 3,
            Scheme::Argon2 { argon2, .. } => {
                u64::from(argon2.params().m_cost()) * u64::from(argon2.params().t_cost()) > MAX_ARGON2_KIB_PASSES / 4
            }
            // The longest password has 17 blocks in each round.
            Scheme::ShaCrypt { rounds, .. } => u64::from(*rounds) * 17 > MAX_SHA_CRYPT_BLOCKS / 6,
            Scheme::Pbkdf2 { iterations, .. } => iterations.get() > MAX_PBKDF2_ITERATIONS / 6,
        }
    }

    pub fn verify(&self, password_as_typed: &str, memory: &mut Memory) -> bool {
        let password = password_as_typed.as_bytes();
        match &self.0 {
            Scheme::Bcrypt { hash, .. } => bcrypt::verify(password, hash).unwrap_or(false),
            Scheme::Argon2 { argon2, salt, expected } => {
                let mut output = vec![0; expected.len()];
                run_argon2(argon2, password, salt, &mut output, memory).is_ok() && token::same(output, expected)
            }
            Scheme::ShaCrypt { rounds, salt, expected } => {
                // A digest, the salt, the password twice, and SHA-512's padding.
                let blocks_per_round = (64 + salt.len() + 2 * password.len() + 17).div_ceil(128) as u64;
                u64::from(*rounds) * blocks_per_round <= MAX_SHA_CRYPT_BLOCKS
                    && sha_crypt::Params::new(*rounds).is_ok_and(|params| {
                        token::same(crypt_digits(&sha_crypt::sha512_crypt(password, salt.as_bytes(), params)), expected)
                    })
            }
            Scheme::Pbkdf2 { algorithm, iterations, salt, expected } => {
                pbkdf2::verify(*algorithm, *iterations, salt.as_bytes(), password, expected).is_ok()
            }
        }
    }
}

fn damaged(scheme: &str) -> String {
    format!("This {scheme} hash is cut short or damaged.")
}

fn within(what: &str, cost: impl Into<u64>, limit: impl Into<u64>) -> Result<(), String> {
    let (cost, limit) = (cost.into(), limit.into());
    if cost > limit {
        return Err(format!("This hash would tie up the server: its {what} is {cost}, and the limit is {limit}."));
    }
    Ok(())
}

fn parse_bcrypt(text: &str) -> Result<Scheme, String> {
    let parts = text.parse::<bcrypt::HashParts>().ok().filter(|parts| parts.get_cost() >= 4);
    let cost = parts.ok_or_else(|| damaged("bcrypt"))?.get_cost();
    within("bcrypt cost", cost, MAX_BCRYPT_COST)?;
    Ok(Scheme::Bcrypt { hash: text.into(), cost })
}

pub(super) fn affordable_argon2(params: &Params) -> Result<(), String> {
    let memory = u64::from(params.m_cost());
    within("Argon2 memory cost in KiB", memory, MAX_ARGON2_KIB)?;
    within("Argon2 cost in KiB times passes", memory * u64::from(params.t_cost()), MAX_ARGON2_KIB_PASSES)?;
    within("number of Argon2 lanes", params.p_cost(), MAX_ARGON2_LANES)
}

/// The parameters of a PHC string, which must state its costs: the library would fill in defaults of its own.
pub(super) fn argon2_params(hash: &PasswordHash) -> Option<Params> {
    let [memory, passes, lanes] = ["m", "t", "p"].map(|name| hash.params.get_decimal(name));
    let stated = memory.is_some() && passes.is_some();
    // The library multiplies the lanes before it checks their range.
    (stated && lanes? <= Params::MAX_P_COST).then(|| Params::try_from(hash).ok())?
}

fn parse_argon2(text: &str) -> Result<Scheme, String> {
    let read = || {
        let hash = PasswordHash::new(text).ok()?;
        let algorithm: Algorithm = hash.algorithm.as_str().parse().ok()?;
        // Hashes from before version 1.3 state no version.
        let version = hash.version.map_or(Ok(Version::V0x10), Version::try_from).ok()?;
        Some((algorithm, version, argon2_params(&hash)?, hash.salt?, hash.hash?))
    };
    let (algorithm, version, params, salt, expected) = read().ok_or_else(|| damaged("Argon2"))?;
    if !params.keyid().is_empty() {
        return Err("This hash was made with a pepper that this server does not have. \
                    If it comes from another Tenantry, add that one's pepper to PASSWORD_PEPPER_PREVIOUS."
            .into());
    }
    affordable_argon2(&params)?;
    let (salt, expected): (&[u8], _) = (salt.as_ref(), expected.as_bytes().to_vec());
    Ok(Scheme::Argon2 { argon2: Argon2::new(algorithm, version, params), salt: salt.to_vec(), expected })
}

fn parse_sha_crypt(parts: &[&str]) -> Result<Scheme, String> {
    let (rounds, salt, expected) = match *parts {
        [salt, expected] => (Some(sha_crypt::Params::RECOMMENDED_ROUNDS), salt, expected),
        [rounds, salt, expected] => (rounds.strip_prefix("rounds=").and_then(|n| n.parse().ok()), salt, expected),
        _ => (None, "", ""),
    };
    let whole = salt.len() <= 16 && expected.len() == 86 && expected.bytes().all(|byte| CRYPT_DIGITS.contains(&byte));
    let rounds = rounds.filter(|rounds| whole && *rounds >= sha_crypt::Params::ROUNDS_MIN);
    let rounds = rounds.ok_or_else(|| damaged("SHA-512 crypt"))?;
    within("cost in SHA-512 crypt rounds", rounds, MAX_SHA_CRYPT_ROUNDS)?;
    Ok(Scheme::ShaCrypt { rounds, salt: salt.into(), expected: expected.into() })
}

/// SHA-512 crypt's own base 64: bytes 21 apart form a group, each group is rotated once more, low bits come first.
fn crypt_digits(digest: &[u8; 64]) -> Vec<u8> {
    let groups = (0..21).map(|first| {
        let mut bytes = [digest[first], digest[first + 21], digest[first + 42]];
        bytes.rotate_left(first % 3);
        (u32::from_be_bytes([0, bytes[0], bytes[1], bytes[2]]), 4)
    });
    groups
        .chain([(u32::from(digest[63]), 2)])
        .flat_map(|(bits, digits)| (0..digits).map(move |digit| CRYPT_DIGITS[(bits >> (6 * digit)) as usize & 63]))
        .collect()
}

fn parse_pbkdf2(algorithm: pbkdf2::Algorithm, length: usize, parts: &[&str]) -> Result<Scheme, String> {
    let [iterations, salt, expected] = *parts else { return Err(damaged("PBKDF2")) };
    let iterations: NonZeroU32 = iterations.parse().map_err(|_| damaged("PBKDF2"))?;
    // A longer output would multiply the work.
    let expected = B64.decode(expected).ok().filter(|bytes| bytes.len() == length).ok_or_else(|| damaged("PBKDF2"))?;
    within("cost in PBKDF2 iterations", iterations.get(), MAX_PBKDF2_ITERATIONS)?;
    Ok(Scheme::Pbkdf2 { algorithm, iterations, salt: salt.into(), expected })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn samples() -> Vec<String> {
        let samples: Vec<serde_json::Value> =
            serde_json::from_str(include_str!("../../tests/data/password-hashes.json")).unwrap();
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
        let hash = bcrypt::hash_with_salt("a".repeat(72), 4, [7; 16]).unwrap().to_string();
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
    fn a_long_password_cannot_multiply_the_cost_of_sha_crypt() {
        let (password, params) = ("a".repeat(1024), sha_crypt::Params::new(180_000).unwrap());
        let digits = crypt_digits(&sha_crypt::sha512_crypt(password.as_bytes(), b"salt", params));
        assert!(!opens(&format!("$6$rounds=180000$salt${}", String::from_utf8(digits).unwrap()), &password));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 2000, failure_persistence: None, ..Default::default() })]

        #[test]
        fn a_mangled_hash_is_read_or_refused_without_being_repeated(
            sample in prop::sample::select(samples()),
            at in 0..60usize,
            cut in 0..4usize,
            insert in "[0-9]{0,11}|[$,=a-zé\\x00]{0,3}",
        ) {
            let text = format!("{}{insert}{}", &sample[..at], &sample[(at + cut).min(sample.len())..]);
            if let Err(message) = ForeignHash::parse(&text) {
                prop_assert!(message.ends_with('.') && !message.contains(&text));
            }
        }
    }
}
